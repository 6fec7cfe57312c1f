import { minutes, type ThrottlerOptions } from '@nestjs/throttler';
import type { Settings } from '../config/settings.js';
import { type Request, requestOf } from '../http/request.js';
import { LIMIT_NAMES, type LimitName } from '../http/route-policy.js';

export const WINDOW_MS = minutes(1);

/** The setting that holds each limit, and the first thing to try for a caller who is over it. */
export const LIMITS = {
  authorize: { setting: 'rateLimitAuthorize', advice: 'Look for a redirect loop in the app' },
  token: { setting: 'rateLimitToken', advice: 'Keep each token until it expires' },
  introspect: { setting: 'rateLimitIntrospect', advice: 'Verify tokens against the published keys' },
  other: { setting: 'rateLimitOther', advice: 'Wait as long as Retry-After says' },
} as const satisfies Record<LimitName, { setting: keyof Settings; advice: string }>;

/** A request counts against the one limit that its route names. An unknown path has no route, and counts too. */
export function limitNameOf({ policy }: Request): LimitName {
  return policy?.limit === undefined || policy.limit === 'none' ? 'other' : policy.limit;
}

export function namedThrottler(name: LimitName, settings: Settings): ThrottlerOptions & { limit: number } {
  return {
    name,
    limit: settings[LIMITS[name].setting],
    ttl: WINDOW_MS,
    skipIf: (context) => limitNameOf(requestOf(context)) !== name,
  };
}

export function namedThrottlers(settings: Settings): ThrottlerOptions[] {
  return LIMIT_NAMES.map((name) => namedThrottler(name, settings));
}
