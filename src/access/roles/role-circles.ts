import { Refusal } from '../../platform/http/refusal.js';
import { HeldRoles, type RoleLists } from './held-roles.js';

const MAX_SHOWN = 6;

/** Refuses a role that includes itself, in any number of steps. */
export function assertNoCircle(name: string, includes: RoleLists): void {
  const reached = new HeldRoles({ roles: includes.get(name) }, includes);
  if (!reached.find([name])) return;
  const circle = [name, ...reached.pathTo(name).roles.reverse()];
  if (circle.length > MAX_SHOWN) circle.splice(MAX_SHOWN - 2, circle.length - MAX_SHOWN + 1, '...');
  throw Refusal.invalidField('includes', `would make a circle: ${circle.join(' > ')}`);
}
