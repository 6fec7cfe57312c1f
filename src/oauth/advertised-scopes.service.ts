import { Injectable } from '@nestjs/common';
import { PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { Client } from '../clients/client.entity.js';
import { ResourcesService } from '../clients/resources.service.js';
import { ScopesService } from '../clients/scopes.service.js';

/** The scopes in discovery. Some clients ask for all of them, so those that administer the server are left out. */
@Injectable()
export class AdvertisedScopesService {
  constructor(
    private readonly scopes: ScopesService,
    private readonly resources: ResourcesService,
  ) {}

  async all(): Promise<string[]> {
    const ofApis = (await this.resources.all()).flatMap(({ scopes }) => scopes);
    const names = new Set([...(await this.scopes.all()).keys(), ...ofApis]);
    return [...names].filter((name) => !PRIVILEGED_SCOPES.includes(name));
  }

  /**
   * The named scopes that a client insists on. A self-registered one has only discovery to go by: it gets what it
   * may have when it names all of that list, or names for a user's consent one that it could not register.
   */
  async requiredOf(client: Client, named: string[], forConsent = false): Promise<string[]> {
    if (!client.isSelfRegistered) return named;
    const advertised = await this.all();
    if (advertised.every((scope) => named.includes(scope)))
      return named.filter((scope) => !advertised.includes(scope));
    if (!forConsent) return named;
    const { always, byConsent } = await this.resources.openScopes();
    const registrable = [...always, ...byConsent, ...client.scopes];
    return named.filter((scope) => !advertised.includes(scope) || registrable.includes(scope));
  }
}
