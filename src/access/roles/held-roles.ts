/** Names by name: the roles that each role includes, or that each group gives. */
export type RoleLists = ReadonlyMap<string, readonly string[]>;

export interface RoleHolder {
  roles?: readonly string[];
  groups?: readonly string[];
}

/** How a role is held: by itself, through a role that includes it, or through a group. */
interface Link {
  role?: string;
  group?: string;
}

const DIRECT: Link = {};

/** All the roles of one holder, with the shortest way to each. They are worked out once. */
export class HeldRoles {
  private found?: Map<string, Link>;
  private sorted?: readonly string[];

  constructor(
    private readonly holder: RoleHolder,
    private readonly includes: RoleLists,
    private readonly ofGroups: RoleLists = new Map(),
  ) {}

  /** In alphabetical order. */
  get names(): readonly string[] {
    return (this.sorted ??= [...this.links.keys()].sort());
  }

  has(role: string): boolean {
    return this.links.has(role);
  }

  /** The first of these that is held. */
  find(roles: readonly string[]): string | undefined {
    return roles.find((role) => this.has(role));
  }

  /** From `role` to the one that was given, and the group that it was given to, if any. */
  pathTo(role: string): { roles: string[]; group?: string } {
    const roles = [role];
    let link = this.links.get(role);
    for (; link?.role !== undefined; link = this.links.get(link.role)) roles.push(link.role);
    return { roles, group: link?.group };
  }

  private get links(): Map<string, Link> {
    if (this.found) return this.found;
    const links = new Map<string, Link>();
    const add = (roles: readonly string[] = [], link: Link): void => {
      for (const role of roles) if (!links.has(role) && this.includes.has(role)) links.set(role, link);
    };
    add(this.holder.roles, DIRECT);
    for (const group of this.holder.groups ?? []) add(this.ofGroups.get(group), { group });
    // A map's iterator also visits what is added meanwhile.
    for (const role of links.keys()) add(this.includes.get(role), { role });
    return (this.found = links);
  }
}
