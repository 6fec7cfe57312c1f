import { randomBytes } from 'node:crypto';
import type { Database } from '../database/database.js';
import { OperatorError } from '../runtime/errors.js';
import { systemOrigin } from '../runtime/origin.js';
import { Keyring } from './keyring.js';
import { WrappedRootKey } from './wrapped-root-key.entity.js';

/** Unwraps the database's root key, or makes one for a new database. */
export function openKeyring(database: Database, secretKey: string): Promise<Keyring> {
  const wrapper = new Keyring(secretKey);
  const fingerprint = wrapper.key('fingerprint');

  return database.transaction(systemOrigin(), async (tx) => {
    await tx.lock('root key');
    const stored = await tx.manager.findOneBy(WrappedRootKey, { fingerprint });
    if (stored) return new Keyring(wrapper.decrypt('root key', stored.wrapped));
    if (await tx.manager.exists(WrappedRootKey)) {
      throw new OperatorError('OAUTH2_SECRET_KEY is not the key that this database was set up with.');
    }
    const root = randomBytes(32);
    await tx.manager.insert(WrappedRootKey, { fingerprint, wrapped: wrapper.encrypt('root key', root) });
    return new Keyring(root);
  });
}
