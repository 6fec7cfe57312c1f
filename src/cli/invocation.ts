import type { Environment } from '../platform/config/environment.js';
import type { Settings } from '../platform/config/settings.js';

/** What a command is run with. */
export interface Invocation {
  settings: Settings;
  environment: Environment;
  argument?: string;
  /** All of its arguments, for a command that takes several. */
  argumentList: string[];
  options: Record<string, string | undefined>;
  flags: string[];
  /** About the settings, for a command that reports them in its own way. */
  warnings: string[];
}
