import { Injectable } from '@nestjs/common';
import { compactVerify, createLocalJWKSet, errors, type JSONWebKeySet } from 'jose';
import { isJsonObject } from '../platform/http/body.js';
import { ClientUrlFetcher } from '../platform/http/client-url-fetcher.js';
import { boundedMap } from '../platform/runtime/bounded-map.js';
import { Clock, HOUR, MINUTE } from '../platform/runtime/clock.js';
import { messageOf } from '../platform/runtime/errors.js';

const MAX_REPLY_BYTES = 64 * 1024;
const FRESH_FOR = 5 * MINUTE;
/** How long keys outlive an outage of their host. */
const USABLE_FOR = HOUR;
/** Keeps forged assertions from making us flood that host. */
const SECONDS_BETWEEN_FETCHES = 10;

type KeySet = ReturnType<typeof createLocalJWKSet>;

/** Where public keys are: at hand, at a URL, or wherever an issuer's discovery document says. */
export interface KeySource {
  jwks?: object | null;
  jwks_uri?: string | null;
  issuer?: string;
}

interface RemoteKeys {
  keys?: KeySet;
  fetchedAt: number;
  triedAt: number;
  failure?: string;
  fetching?: Promise<void>;
}

/** Checks signatures against the keys of clients and of workload issuers. */
@Injectable()
export class ClientKeysService {
  private readonly inline = new WeakMap<object, KeySet>();
  private readonly remote = boundedMap<RemoteKeys>(1000);

  constructor(
    private readonly fetcher: ClientUrlFetcher,
    private readonly clock: Clock,
  ) {}

  /** Why a JWS is not signed by one of the keys, if it is not. */
  async findFault(
    token: string,
    source: KeySource,
    algorithms: readonly string[],
  ): Promise<string | undefined> {
    if (source.jwks) {
      const keys = this.inline.get(source.jwks) ?? createLocalJWKSet(source.jwks as JSONWebKeySet);
      this.inline.set(source.jwks, keys);
      return findSignatureFault(token, keys, algorithms);
    }
    const name = source.jwks_uri ?? `issuer ${source.issuer}`;
    const remote = this.remote.get(name) ?? { fetchedAt: 0, triedAt: 0 };
    this.remote.set(name, remote);
    const age = (): number => (this.clock.now() - remote.fetchedAt) / 1000;
    if (remote.keys && age() < FRESH_FOR && !(await findSignatureFault(token, remote.keys, algorithms)))
      return undefined;

    // The keys are stale, or their owner may have changed them.
    await this.refetch(remote, source);
    if (!remote.keys || age() >= USABLE_FOR) return `the keys could not be read: ${remote.failure}`;
    return findSignatureFault(token, remote.keys, algorithms);
  }

  private async refetch(remote: RemoteKeys, source: KeySource): Promise<void> {
    if (this.clock.now() - remote.triedAt >= SECONDS_BETWEEN_FETCHES * 1000) {
      remote.triedAt = this.clock.now();
      remote.fetching = this.fetch(source).then(
        (keys) => void Object.assign(remote, { keys, fetchedAt: this.clock.now() }),
        (error: unknown) => void (remote.failure = messageOf(error)),
      );
    }
    await remote.fetching;
  }

  private async fetch({ jwks_uri, issuer = '' }: KeySource): Promise<KeySet> {
    const url = jwks_uri ?? (await this.discover(issuer));
    const { value } = await this.fetcher.getJson(url, MAX_REPLY_BYTES);
    try {
      return createLocalJWKSet(value as JSONWebKeySet);
    } catch (error) {
      throw this.fetcher.logFailure(url, error);
    }
  }

  private async discover(issuer: string): Promise<string> {
    const url = `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`;
    const { value } = await this.fetcher.getJson(url, MAX_REPLY_BYTES);
    if (isJsonObject(value) && value.issuer === issuer && typeof value.jwks_uri === 'string')
      return value.jwks_uri;
    throw this.fetcher.logFailure(url, new Error(`${url} does not name that issuer and a jwks_uri`));
  }
}

async function findSignatureFault(
  token: string,
  keys: KeySet,
  algorithms: readonly string[],
): Promise<string | undefined> {
  const options = { algorithms: [...algorithms] };
  try {
    await compactVerify(token, keys, options);
    return undefined;
  } catch (error) {
    if (error instanceof errors.JWKSMultipleMatchingKeys) {
      for await (const key of error) {
        if (await compactVerify(token, key, options).catch(() => false)) return undefined;
      }
      return 'the signature fits none of the keys';
    }
    if (error instanceof errors.JOSEAlgNotAllowed)
      return `the algorithm must be one of ${algorithms.join(', ')}`;
    if (error instanceof errors.JWKSNoMatchingKey) return 'no key has that kid and algorithm';
    return error instanceof errors.JWSSignatureVerificationFailed
      ? 'the signature is wrong'
      : `the signature cannot be checked: ${messageOf(error)}`;
  }
}
