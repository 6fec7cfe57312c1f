import type { Source } from '../plan.js';

interface SourceInfo {
  label: string;
  /** Of the files that a folder stands for. */
  endings: string[];
  /** Its code is loaded only for an import. */
  load: () => Promise<Source>;
}

export const IMPORT_SOURCES = {
  keycloak: {
    label: 'Keycloak',
    endings: ['.json'],
    load: async () => (await import('./keycloak/keycloak.source.js')).readKeycloak,
  },
  auth0: {
    label: 'Auth0',
    endings: ['.json', '.ndjson', '.jsonl', '.csv'],
    load: async () => (await import('./auth0.source.js')).readAuth0,
  },
  dex: {
    label: 'Dex',
    endings: ['.yaml', '.yml', '.json'],
    load: async () => (await import('./dex.source.js')).readDex,
  },
  hydra: {
    label: 'Ory Hydra',
    endings: ['.json', '.csv'],
    load: async () => (await import('./hydra.source.js')).readHydra,
  },
  csv: {
    label: 'CSV',
    endings: ['.csv', '.tsv'],
    load: async () => (await import('./csv.source.js')).readCsv,
  },
} satisfies Record<string, SourceInfo>;

export type SourceName = keyof typeof IMPORT_SOURCES;

export const SOURCE_NAMES = Object.keys(IMPORT_SOURCES) as SourceName[];

/** An option that the source would ignore. */
export function findMisplacedOption(
  source: SourceName,
  { realm, encoding }: { realm?: string; encoding?: string },
): string | undefined {
  if (realm !== undefined && source !== 'keycloak') return 'realm';
  return encoding !== undefined && !IMPORT_SOURCES[source].endings.includes('.csv') ? 'encoding' : undefined;
}
