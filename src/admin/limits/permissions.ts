import type { Rights } from '../../access/rights.service.js';
import { LIMITED_SCOPES } from '../../clients/built-in-scopes.js';
import type { Scopes } from '../../platform/http/bearer.js';

/** What a route or a part of a page can need, with the scopes that give it besides `admin`. */
const PERMISSIONS = {
  admin: [],
  read: ['portico:read'],
  readAny: LIMITED_SCOPES,
  readUsers: ['portico:read', 'portico:users'],
  readClients: ['portico:read', 'portico:clients'],
  users: ['portico:users'],
  clients: ['portico:clients'],
} as const;

export type Permission = keyof typeof PERMISSIONS;

/** Any one of them will do. */
export function scopesFor(permission: Permission): Scopes {
  return ['admin', ...PERMISSIONS[permission]];
}

export function permits(rights: Rights | undefined, permission: Permission): boolean {
  return scopesFor(permission).some((scope) => rights?.includes(scope));
}

export function byPermission<Value>(valueOf: (permission: Permission) => Value): Record<Permission, Value> {
  const entries = (Object.keys(PERMISSIONS) as Permission[]).map((permission) => [
    permission,
    valueOf(permission),
  ]);
  return Object.fromEntries(entries) as Record<Permission, Value>;
}
