import type { Keyring } from '../platform/crypto/keyring.js';
import type { Database } from '../platform/database/database.js';

export const ECHO_ROUTE = '/health/echo';
export const CHALLENGE_HEADER = 'portico-challenge';

/** How a request arrived at a server. */
export interface Echo {
  /** The challenge, so that a stored reply cannot pass for a new one. */
  nonce: string;
  /** A restored copy has the same keys, but not the same database. */
  database: string;
  /** Whom the server takes the caller for. */
  address: string;
  peer: string;
  isPeerTrusted: boolean;
  port: number;
  /** The header that the server reads, and those of its kind that the request had. */
  proxyHeader: string;
  headers: Record<string, string>;
}

/** Only those who hold a deployment's keys can ask for an echo, or read one. */
export function seal(keyring: Keyring, purpose: 'challenge' | 'echo', text: string): string {
  return keyring.encrypt(`doctor ${purpose}`, text).toString('base64url');
}

export function unseal(keyring: Keyring, purpose: 'challenge' | 'echo', sealed: unknown): string | undefined {
  if (typeof sealed !== 'string') return undefined;
  try {
    return keyring.decrypt(`doctor ${purpose}`, Buffer.from(sealed, 'base64url')).toString();
  } catch {
    return undefined;
  }
}

export async function identify({ manager }: Database): Promise<string> {
  const [{ identity }] = await manager.query<[{ identity: string }]>(
    `SELECT concat_ws(' ', current_database(), current_schema(), extract(epoch FROM pg_postmaster_start_time())) AS identity`,
  );
  return identity;
}
