import type { Client, ClientSource } from '../../clients/client.entity.js';
import { GRANT_TYPES, ruleOf } from '../../clients/grant-types.js';
import type { Badge } from '../dashboard/navigation.js';

export const GRANT_LABELS: ReadonlyMap<string, string> = new Map(
  GRANT_TYPES.map((type) => [type, ruleOf(type).label]),
);

export const AUTH_METHOD_LABELS: ReadonlyMap<string, string> = new Map([
  ['client_secret_basic', 'Secret, in a Basic header'],
  ['client_secret_post', 'Secret, in the body'],
  ['private_key_jwt', 'Private key (private_key_jwt)'],
  ['workload_identity', 'Workload identity'],
  ['none', 'None (public client)'],
]);

export const SOURCE_LABELS: Record<ClientSource, string> = {
  admin: 'Administrator',
  file: 'Configuration file',
  registration: 'Self-registered',
  'metadata-document': 'Metadata document',
  'built-in': 'Built in',
};

export const SOURCES = Object.keys(SOURCE_LABELS) as ClientSource[];

export function grantLabelsOf({ settings }: Client): string[] {
  return (settings.grant_types ?? []).map((type) => GRANT_LABELS.get(type) ?? type);
}

export function badgesOf({ disabled, source }: Client): Badge[] {
  return [
    disabled ? { label: 'Disabled', tone: 'bad' } : { label: 'Active', tone: 'good' },
    ...(source === 'admin' ? [] : [{ label: SOURCE_LABELS[source] }]),
  ];
}

export function routeOf({ id }: Client, rest = ''): string {
  return `/admin/clients/${encodeURIComponent(id)}${rest}`;
}
