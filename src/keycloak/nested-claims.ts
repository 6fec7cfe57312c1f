import { isDeepStrictEqual } from 'node:util';
import { findReasonReserved } from '../access/claims/claim-rule.js';
import { isJsonObject } from '../platform/http/body.js';

type Claims = Record<string, unknown>;

/** As Keycloak reads a claim's name: a dot nests, and `\.` is a plain dot. */
export function pathOfClaim(name: string): string[] {
  const path = name.split(/(?<!\\)\./).map((part) => part.replaceAll('\\.', '.'));
  // A rule cannot be named `cnf`, so `cnf.jkt` must not make one.
  const isUnsafe = (path.length > 1 && findReasonReserved(path[0] ?? '')) || path.includes('__proto__');
  return isUnsafe ? [name] : path;
}

/** It copies each object on the way, which may be a rule's own value. */
export function setNested(claims: Claims, [name = '', ...rest]: string[], value: unknown): void {
  if (rest.length === 0) {
    claims[name] = value;
    return;
  }
  const inner = Object.hasOwn(claims, name) && isJsonObject(claims[name]) ? { ...claims[name] } : {};
  setNested(inner, rest, value);
  claims[name] = inner;
}

/** What an issued claim and the same claim as it would be now have in common. */
export function stillTrue(issued: unknown, current: unknown): unknown {
  if (Array.isArray(issued))
    return Array.isArray(current)
      ? issued.filter((item) => current.some((other) => isDeepStrictEqual(item, other)))
      : undefined;
  if (!isJsonObject(issued)) return current === undefined ? undefined : issued;
  if (!isJsonObject(current)) return undefined;
  return Object.fromEntries(
    Object.entries(issued).map(([name, member]) => [
      name,
      stillTrue(member, Object.hasOwn(current, name) ? current[name] : undefined),
    ]),
  );
}
