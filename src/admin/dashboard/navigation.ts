import type { Rights } from '../../access/rights.service.js';
import { type Permission, permits } from '../limits/permissions.js';

interface Destination {
  label: string;
  route: string;
  /** The heading of its group. */
  heading?: string;
  needs: Permission;
  /** SVG path data on a grid of 24. */
  icon: string;
}

export const SECTIONS = {
  overview: { needs: 'read', label: 'Overview', route: '/admin', icon: 'M4 20V11M10 20V4M16 20v-6M21 20H3' },
  clients: {
    needs: 'readClients',
    heading: 'Apps',
    label: 'Clients',
    route: '/admin/clients',
    icon: 'M4 4h6v6H4zM14 4h6v6h-6zM4 14h6v6H4zM14 14h6v6h-6z',
  },
  resources: {
    heading: 'Apps',
    needs: 'readClients',
    label: 'APIs',
    route: '/admin/resources',
    icon: 'M4 4h16v6H4zM4 14h16v6H4zM8 7h.01M8 17h.01',
  },
  scopes: {
    heading: 'Apps',
    needs: 'readClients',
    label: 'Scopes',
    route: '/admin/scopes',
    icon: 'M3 3h8l10 10-8 8L3 11zM7.5 7.5h.01',
  },
  registrationTokens: {
    heading: 'Apps',
    needs: 'readClients',
    label: 'Registration tokens',
    route: '/admin/registration-tokens',
    icon: 'M3 6h18v4a2 2 0 000 4v4H3v-4a2 2 0 000-4zM14 6v12',
  },
  users: {
    needs: 'readUsers',
    heading: 'People',
    label: 'Users',
    route: '/admin/users',
    icon: 'M12 4a4 4 0 100 8 4 4 0 000-8M5 21a7 6 0 0114 0',
  },
  groups: {
    heading: 'People',
    needs: 'readUsers',
    label: 'Groups',
    route: '/admin/groups',
    icon: 'M9 5a3.5 3.5 0 100 7 3.5 3.5 0 000-7M3 20a6 5 0 0112 0M16 5a3.5 3.5 0 010 7M18 15.5a5 5 0 013 4.5',
  },
  roles: {
    heading: 'People',
    needs: 'readAny',
    label: 'Roles',
    route: '/admin/roles',
    icon: 'M12 3l8 3v6c0 4.5-3.2 7.8-8 9-4.8-1.2-8-4.5-8-9V6zM9 12l2 2 4-4',
  },
  connections: {
    heading: 'People',
    needs: 'read',
    label: 'Connections',
    route: '/admin/connections',
    icon: 'M10 14a4 4 0 006 0l3-3a4 4 0 00-6-6l-1 1M14 10a4 4 0 00-6 0l-3 3a4 4 0 006 6l1-1',
  },
  scimTokens: {
    heading: 'People',
    needs: 'read',
    label: 'SCIM tokens',
    route: '/admin/scim-tokens',
    icon: 'M4 11a8 8 0 0114-4l2 2M20 4v5h-5M20 13a8 8 0 01-14 4l-2-2M4 20v-5h5',
  },
  refusals: {
    needs: 'read',
    heading: 'Troubleshoot',
    label: 'Why did it fail?',
    route: '/admin/refusals',
    icon: 'M12 3l10 17H2zM12 10v4M12 17h.01',
  },
  preview: {
    heading: 'Troubleshoot',
    needs: 'read',
    label: 'Token preview',
    route: '/admin/preview',
    icon: 'M2 12s4-7 10-7 10 7 10 7-4 7-10 7S2 12 2 12zM12 9a3 3 0 100 6 3 3 0 000-6',
  },
  playground: {
    heading: 'Troubleshoot',
    needs: 'admin',
    label: 'Playground',
    route: '/admin/playground',
    icon: 'M7 4l13 8-13 8z',
  },
  inspector: {
    heading: 'Troubleshoot',
    needs: 'read',
    label: 'Token inspector',
    route: '/admin/inspector',
    icon: 'M11 4a7 7 0 100 14 7 7 0 000-14M21 21l-5-5',
  },
  audit: {
    needs: 'read',
    heading: 'Server',
    label: 'Audit log',
    route: '/admin/audit',
    icon: 'M5 3h14v18H5zM9 8h6M9 12h6M9 16h3',
  },
  events: {
    heading: 'Server',
    needs: 'read',
    label: 'Event delivery',
    route: '/admin/events',
    icon: 'M21 3L3 10l7 4 4 7zM21 3L10 14',
  },
  mail: {
    heading: 'Server',
    needs: 'read',
    label: 'Mail delivery',
    route: '/admin/mail',
    icon: 'M3 5h18v14H3zM3 6l9 7 9-7',
  },
  look: {
    heading: 'Server',
    needs: 'read',
    label: 'Look and language',
    route: '/admin/look',
    icon: 'M3 4h18v16H3zM3 9h18M8 13h8M8 16h5',
  },
  imports: {
    heading: 'Server',
    needs: 'admin',
    label: 'Import',
    route: '/admin/imports',
    icon: 'M12 3v12M7 10l5 5 5-5M4 20h16',
  },
  keys: {
    heading: 'Server',
    needs: 'read',
    label: 'Signing keys',
    route: '/admin/keys',
    icon: 'M8 11a5 5 0 100 10 5 5 0 000-10M11.5 12.5L21 3M17 7l3 3',
  },
} satisfies Record<string, Destination>;

type SectionName = keyof typeof SECTIONS;

/** The sections that someone may open. Only the first of a group keeps its heading. */
export function navigationFor(rights: Rights | undefined): Destination[] {
  const open = Object.values<Destination>(SECTIONS).filter(({ needs }) => permits(rights, needs));
  return open.map((one, index) =>
    one.heading === open[index - 1]?.heading ? { ...one, heading: undefined } : one,
  );
}

interface Link {
  label: string;
  /** Without the issuer's path. */
  route: string;
  current?: boolean;
  /** Without it, the link is not shown. */
  needs?: Permission;
}

export interface Badge {
  label: string;
  tone?: 'good' | 'bad' | 'warn' | 'info';
}

/** What stands around a page's content. */
export interface PageLayout {
  section: SectionName;
  /** The section's name, unless the page is one within it. */
  title?: string;
  lead?: string;
  badges?: Badge[];
  tabs?: Link[];
  /** It shows another page of ours within itself. */
  hasFrame?: boolean;
  /** The button beside the title. */
  action?: Link & { needs: Permission; posts?: boolean };
}
