import { Injectable } from '@nestjs/common';
import { lacking, type Rights } from '../../access/rights.service.js';
import type { RoleHolder } from '../../access/roles/held-roles.js';
import { RolesService } from '../../access/roles/roles.service.js';
import { RulebookService } from '../../access/rulebook.service.js';
import { GroupsService } from '../../users/groups.service.js';
import type { FieldLayout } from './field-view.js';

const MAX_CHECKBOXES = 30;

export const CLAIMS_FIELD: FieldLayout = {
  label: 'Claim rules',
  placeholder: '[{ "name": "department", "from": "attributes.department" }]',
  hint:
    'Each has a `name`, and either a `value` or `from`: `email`, `username`, `groups`, `roles`, `profile.NAME` or ' +
    '`attributes.NAME`. `in` limits it to some of `access_token`, `id_token` and `userinfo`.',
};

/** Checkboxes for groups and for roles. With none yet, or with very many, the names are typed. */
@Injectable()
export class ChoicesService {
  constructor(
    private readonly groups: GroupsService,
    private readonly roles: RolesService,
    private readonly rulebooks: RulebookService,
  ) {}

  /** @param giver the rights of whoever gives them out, if they are given; those that are stronger are not offered */
  async ofGroups(label: string, giver?: Rights): Promise<FieldLayout> {
    return this.layoutOf(label, await this.groups.list(), 'groups', giver);
  }

  async ofRoles(label: string, giver?: Rights): Promise<FieldLayout> {
    const layout = await this.layoutOf(label, await this.roles.list(), 'roles', giver);
    return giver ? layout : { ...layout, otherHint: 'No such role exists' };
  }

  private async layoutOf(
    label: string,
    all: { name: string }[],
    kind: keyof RoleHolder,
    giver?: Rights,
  ): Promise<FieldLayout> {
    if (all.length > MAX_CHECKBOXES) return { label };
    const rulebook = await this.rulebooks.get();
    const offered = all.filter(
      ({ name }) => !giver || lacking(giver, rulebook.rightsOf({ [kind]: [name] })).length === 0,
    );
    return {
      label,
      ...(offered.length > 0 && { options: new Map(offered.map(({ name }) => [name, name])) }),
    };
  }
}
