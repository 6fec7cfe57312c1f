import { randomBytes } from 'node:crypto';
import { LessThan } from 'typeorm';
import type { Database } from '../database/database.js';
import { OperatorError } from '../runtime/errors.js';
import { systemOrigin } from '../runtime/origin.js';
import { Keyring } from './keyring.js';
import { WrappedRootKey } from './wrapped-root-key.entity.js';

const PURPOSE = 'root key';

/**
 * Unwraps the database's root key, or makes one for a new database.
 *
 * Given a previous secret key, it wraps the root with the new one as well, so that replicas with either can start.
 * Given none, it retires the keys older than this one: a replica that lags behind never retires its successor's.
 */
export function openKeyring(database: Database, secretKey: string, previousKey?: string): Promise<Keyring> {
  const wrapper = new Keyring(secretKey);
  const wrappers = previousKey === undefined ? [wrapper] : [wrapper, new Keyring(previousKey)];

  return database.exclusiveTransaction('root key', systemOrigin(), async (tx) => {
    const stored = await tx.manager.find(WrappedRootKey, { order: { generation: 'DESC' } });
    const [own, previous] = wrappers.map((one) =>
      stored.find(({ fingerprint }) => fingerprint.equals(one.key('fingerprint'))),
    );
    const root =
      (own && wrapper.decrypt(PURPOSE, own.wrapped)) ??
      (previous && wrappers[1]?.decrypt(PURPOSE, previous.wrapped)) ??
      (stored.length === 0 ? randomBytes(32) : refuse(previousKey !== undefined));

    if (!own || (previous && previous.generation > own.generation)) {
      await tx.manager.save(WrappedRootKey, {
        fingerprint: wrapper.key('fingerprint'),
        wrapped: wrapper.encrypt(PURPOSE, root),
        generation: (stored[0]?.generation ?? 0) + 1,
      });
    } else if (previousKey === undefined) {
      await tx.manager.delete(WrappedRootKey, { generation: LessThan(own.generation) });
    }
    return new Keyring(root);
  });
}

function refuse(hasPrevious: boolean): never {
  throw new OperatorError(
    hasPrevious
      ? 'Neither OAUTH2_SECRET_KEY nor OAUTH2_PREVIOUS_SECRET_KEY is the key of this database.'
      : 'OAUTH2_SECRET_KEY is not the key of this database; to change keys, give the old one as OAUTH2_PREVIOUS_SECRET_KEY.',
  );
}

/** Unlike `openKeyring`, it makes, wraps and retires nothing. Undefined unless one of the keys is the database's. */
export async function readKeyring(database: Database, secretKeys: string[]): Promise<Keyring | undefined> {
  for (const wrapper of secretKeys.map((key) => new Keyring(key))) {
    const stored = await database.manager.findOneBy(WrappedRootKey, {
      fingerprint: wrapper.key('fingerprint'),
    });
    if (stored) return new Keyring(wrapper.decrypt(PURPOSE, stored.wrapped));
  }
  return undefined;
}
