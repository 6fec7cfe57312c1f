import type { Environment } from '../../../platform/config/environment.js';
import { VARIABLE_PREFIX } from '../../../platform/config/settings.js';

/** `${NAME}`, `${env.NAME}` or `${NAME:default}`, and keycloak-config-cli's `$(env:NAME:-default)`. */
const PLACEHOLDER = /(?:\$\{(?:env\.)?|\$\(env:)([\w.-]+)(?::-?([^{}()]*))?[})]/g;

/** Our own settings are never read: a file from someone else could name the secret key. */
export function variableIn(environment: Environment, name: string | undefined): string | undefined {
  return name && !name.toUpperCase().startsWith(VARIABLE_PREFIX) && Object.hasOwn(environment, name)
    ? environment[name] || undefined
    : undefined;
}

/** Undefined if a placeholder in it has no value. */
export function expanded(text: string | undefined, environment: Environment): string | undefined {
  let isComplete = true;
  const result = text?.replace(PLACEHOLDER, (_, name: string, fallback?: string) => {
    const value = variableIn(environment, name) ?? fallback;
    isComplete &&= value !== undefined;
    return value ?? '';
  });
  return (isComplete && result) || undefined;
}
