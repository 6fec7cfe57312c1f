import { nearestName } from '../../platform/config/nearest-name.js';
import type { Settings } from '../../platform/config/settings.js';
import { EVENT_TYPES } from '../event-types.js';

const OWN_TYPES = Object.keys(EVENT_TYPES);

/** Which types of event are published. */
export class TypeFilter {
  private readonly mode: Settings['eventsFilterMode'];
  private readonly patterns: string[];

  constructor({ eventsFilterMode, eventsTypes = [] }: Pick<Settings, 'eventsFilterMode' | 'eventsTypes'>) {
    this.mode = eventsFilterMode;
    this.patterns = eventsTypes;
  }

  allows(type: string): boolean {
    if (this.mode === 'allow_all') return true;
    return this.patterns.some((pattern) => matches(pattern, type)) === (this.mode === 'include');
  }

  /** An unknown type is no error, since a producer may have its own. */
  warnings(): string[] {
    if (this.mode === 'allow_all' && this.patterns.length > 0)
      return ['OAUTH2_EVENTS_TYPES is ignored while OAUTH2_EVENTS_FILTER_MODE is allow_all.'];
    return this.patterns
      .filter((pattern) => !OWN_TYPES.some((type) => matches(pattern, type)))
      .map((pattern) => {
        const nearest = nearestName(pattern, OWN_TYPES);
        return `${pattern} in OAUTH2_EVENTS_TYPES can only match ingested events.${nearest ? ` The nearest of the server's own types is ${nearest}.` : ''}`;
      });
  }
}

function matches(pattern: string, type: string): boolean {
  return pattern.endsWith('*') ? type.startsWith(pattern.slice(0, -1)) : type === pattern;
}
