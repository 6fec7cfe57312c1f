import { Injectable } from '@nestjs/common';
import { isIdentityScope } from '../../access/scope-rules.js';
import { BUILT_IN_SCOPES, PRIVILEGED_SCOPES } from '../../clients/built-in-scopes.js';
import { ResourcesService } from '../../clients/resources.service.js';
import { ScopesService } from '../../clients/scopes.service.js';

/** The scopes that are declared, and those that an API lists. */
@Injectable()
export class KnownScopesService {
  constructor(
    private readonly scopes: ScopesService,
    private readonly resources: ResourcesService,
  ) {}

  /** What each is for, by name. It reads no cache: another replica may have declared one a moment ago. */
  async all(): Promise<Map<string, string>> {
    const [stored, apis] = await Promise.all([this.scopes.stored(), this.resources.list()]);
    const known = new Map(BUILT_IN_SCOPES);
    for (const { name, description } of stored) known.set(name, description);
    for (const api of apis) {
      for (const scope of api.scopes)
        known.set(scope, [known.get(scope), api.name].filter(Boolean).join(' · '));
    }
    return new Map([...known].sort(([one], [other]) => rankOf(one) - rankOf(other)));
  }
}

function rankOf(scope: string): number {
  if (isIdentityScope(scope) || scope === 'roles') return 0;
  return PRIVILEGED_SCOPES.includes(scope) ? 2 : 1;
}
