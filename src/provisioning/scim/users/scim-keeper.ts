import type { EntityManager } from 'typeorm';
import type { Keeper } from '../../../access/self-service-policy.js';
import { text } from '../../../platform/i18n/text.js';
import { User } from '../../../users/user.entity.js';
import type { Values } from '../protocol/attributes.js';
import { ScimUser } from './scim-user.entity.js';
import { profileNamesIn } from './user-mapping.js';

/** What a provider has said about a user is not theirs to change, and neither is whether they exist. */
export async function findScimKeeper({ id }: User, manager: EntityManager): Promise<Keeper | undefined> {
  const provisioned = await manager.findOneBy(ScimUser, { id });
  if (!provisioned) return undefined;
  const profile = profileNamesIn(provisioned.resource as Values).map((name) => `profile.${name}` as const);
  return {
    name: text('account.organisation'),
    cause: 'SCIM manages them',
    parts: ['account', 'email', ...profile],
  };
}
