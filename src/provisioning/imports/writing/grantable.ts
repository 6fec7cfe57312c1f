import { Rulebook } from '../../../access/rulebook.js';
import { LIMITED_SCOPES } from '../../../clients/built-in-scopes.js';
import { sortedSet } from '../../../platform/runtime/name-lists.js';
import { leftOut, type Note } from '../report.js';

const NEVER_AN_ADMINISTRATOR =
  'An import makes no administrator. If they should be one, give it to them by hand.';

/** The roles and groups that an import may give out: those that exist, and that give no right over this server. */
export class Grantable {
  private readonly privilegedRoles: Set<string>;
  private readonly privilegedGroups: Set<string>;

  constructor(
    rulebook: Rulebook,
    private readonly roleExists: (name: string) => boolean,
  ) {
    const { roles, groups } = rulebook.limitedAdministrators();
    // A scope still lists a role that was deleted, and a new one of that name would open it.
    this.privilegedRoles = new Set([
      ...roles,
      ...LIMITED_SCOPES.flatMap((scope) => rulebook.scope(scope).roles),
    ]);
    this.privilegedGroups = new Set(groups);
  }

  isPrivilegedRole(name: string): boolean {
    return this.privilegedRoles.has(name);
  }

  isPrivilegedGroup(name: string): boolean {
    return this.privilegedGroups.has(name);
  }

  roles(names: readonly string[] | null | undefined, notes: Note[]): string[] {
    return sortedSet(names).filter((name) => {
      if (this.isPrivilegedRole(name))
        notes.push(
          leftOut(
            'A role was not given, since its holders administer this server.',
            NEVER_AN_ADMINISTRATOR,
            name,
          ),
        );
      else if (!this.roleExists(name))
        notes.push(
          leftOut(
            'A role was not given, since it does not exist here.',
            'Create the role, and import again.',
            name,
          ),
        );
      else return true;
      return false;
    });
  }

  groups(names: readonly string[] | null | undefined, notes: Note[]): string[] {
    return sortedSet(names).filter((name) => {
      if (!this.isPrivilegedGroup(name)) return true;
      notes.push(
        leftOut(
          'A group was not joined, since its members administer this server.',
          NEVER_AN_ADMINISTRATOR,
          name,
        ),
      );
      return false;
    });
  }
}
