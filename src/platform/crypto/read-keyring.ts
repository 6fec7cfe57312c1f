import type { Database } from '../database/database.js';
import { Keyring } from './keyring.js';
import { WrappedRootKey } from './wrapped-root-key.entity.js';

/** Unlike `openKeyring`, it makes, wraps and retires nothing. Undefined unless one of the keys is the database's. */
export async function readKeyring(database: Database, secretKeys: string[]): Promise<Keyring | undefined> {
  for (const wrapper of secretKeys.map((key) => new Keyring(key))) {
    const stored = await database.manager.findOneBy(WrappedRootKey, {
      fingerprint: wrapper.key('fingerprint'),
    });
    if (stored) return new Keyring(wrapper.decrypt('root key', stored.wrapped));
  }
  return undefined;
}
