import { parseArgs } from 'node:util';
import { readEnvironment } from '../platform/config/environment.js';
import { unknownVariableWarnings } from '../platform/config/ignored-settings.js';
import { loadSettings } from '../platform/config/load-settings.js';
import { nearestName } from '../platform/config/nearest-name.js';
import { serviceWarnings } from '../platform/outbound/service-warnings.js';
import { OperatorError } from '../platform/runtime/errors.js';
import { VERSION } from '../platform/runtime/package.js';
import { SOURCE_NAMES } from '../provisioning/imports/sources/source-list.js';
import { Invocation } from './invocation.js';
import { printWarning } from './print-warning.js';
import { UsageError } from './usage-error.js';

interface Command {
  summary: string;
  /** The name of its one optional argument. */
  argument?: string;
  /** In place of that, how its several arguments are written. */
  usage?: string;
  flags?: Record<string, string>;
  /** Those that take a value: what that is called, and what the option means. */
  options?: Record<string, [value: string, meaning: string]>;
  /** Loads its code only then, so that `--help` answers at once. */
  run: (invocation: Invocation) => Promise<void>;
  /** Reports settings that are wrong in its own way. Such a command also prints its invocation's warnings itself. */
  onInvalidSettings?: (error: OperatorError) => Promise<void>;
}

const COMMANDS: Record<string, Command> = {
  serve: {
    summary: 'Run the server. This is the default.',
    run: async ({ settings }) => (await import('./serve.js')).serve(settings),
  },
  doctor: {
    summary: 'Check the database, the outside services and the issuer from here, and change nothing.',
    run: async (invocation) => (await import('./doctor.js')).runDoctor(invocation),
    onInvalidSettings: async (error) => (await import('./doctor.js')).reportInvalidSettings(error),
  },
  migrate: {
    summary: "Bring the database's schema up to date, as each start also does.",
    run: async (invocation) => (await import('./database-commands.js')).migrate(invocation),
  },
  'move-database': {
    summary: 'Copy the embedded database into the empty one that OAUTH2_DATABASE_URL names.',
    run: async ({ settings }) => (await import('./move-database.js')).moveDatabase(settings),
  },
  'config check': {
    summary: 'Check the settings and the configuration file, without a database.',
    argument: 'FILE',
    run: async (invocation) => (await import('./config-check.js')).checkConfig(invocation),
  },
  'config export': {
    summary: 'Print what the database holds as a configuration file, without secrets.',
    run: async (invocation) => (await import('./database-commands.js')).exportConfig(invocation),
  },
  import: {
    summary: `Import an export's users and clients. SOURCE is ${SOURCE_NAMES.join(', ')}.`,
    usage: 'SOURCE PATH...',
    flags: { 'dry-run': 'Print the report, and write nothing.' },
    options: {
      realm: ['NAME', 'The Keycloak realm, if the export has several.'],
      encoding: ['NAME', 'That of a CSV file, such as windows-1251, if it is not found.'],
      report: ['FILE', 'Also write every note on every record, as CSV.'],
    },
    run: async (invocation) => (await import('./import.js')).runImport(invocation),
  },
  'admin reset-password': {
    summary: 'Give a user, by default OAUTH2_ADMIN_EMAIL, a new password and print it.',
    argument: 'EMAIL_OR_USERNAME',
    flags: {
      'password-stdin': 'Read the new password from standard input.',
      'remove-factors': 'Also remove their passkeys, authenticator app and recovery codes.',
      'unlink-providers': 'Also unlink the providers that sign them in.',
    },
    run: async (invocation) => (await import('./database-commands.js')).resetPassword(invocation),
  },
};

export async function runCommand(args: string[]): Promise<void> {
  const valued = Object.values(COMMANDS).flatMap(({ options = {} }) => Object.keys(options));
  const { values, positionals } = parseArgs({
    args,
    strict: false,
    allowPositionals: true,
    options: Object.fromEntries(valued.map((name) => [name, { type: 'string' }] as const)),
  });
  if (values.help || values.h || positionals[0] === 'help') return console.log(help());
  if (values.version || values.v) return console.log(VERSION);

  const words = positionals.length > 0 ? positionals : ['serve'];
  const [name, command] =
    Object.entries(COMMANDS).find(([name]) => name.split(' ').every((word, at) => word === words[at])) ?? [];
  const options: Invocation['options'] = {};
  for (const [option, [placeholder]] of Object.entries(command?.options ?? {})) {
    const value = values[option];
    if (value !== undefined && (typeof value !== 'string' || /^(--|$)/.test(value)))
      throw new UsageError(`--${option} needs a ${placeholder}.`);
    options[option] = value;
  }
  const flags = Object.keys(values).filter((flag) => !Object.hasOwn(options, flag));
  const unknownFlag = flags.find(
    (flag) => !Object.hasOwn(command?.flags ?? {}, flag) || values[flag] !== true,
  );
  if (unknownFlag) throw new UsageError(`Unknown option ${unknownFlag}. Settings are environment variables.`);
  if (!name || !command) {
    const given = words.slice(0, 2).join(' ');
    const nearest = nearestName(given, Object.keys(COMMANDS));
    throw new UsageError(`Unknown command "${given}".${nearest ? ` Did you mean "${nearest}"?` : ''}`);
  }
  const rest = words.slice(name.split(' ').length);
  if (!command.usage && rest.length > (command.argument ? 1 : 0))
    throw new UsageError(`Too many arguments for "${name}".`);

  const warnings: string[] = [];

  let invocation: Invocation;
  try {
    invocation = {
      ...readSettings((warning) => warnings.push(warning)),
      argument: rest[0],
      argumentList: rest,
      options,
      flags,
      warnings,
    };
  } catch (error) {
    warnings.forEach(printWarning);
    if (error instanceof OperatorError && command.onInvalidSettings) return command.onInvalidSettings(error);
    throw error;
  }
  if (!command.onInvalidSettings) warnings.forEach(printWarning);
  await command.run(invocation);
}

function readSettings(warn: (warning: string) => void): Pick<Invocation, 'settings' | 'environment'> {
  const environment = readEnvironment(warn);
  unknownVariableWarnings(environment).forEach(warn);
  const settings = loadSettings(environment, warn);
  serviceWarnings(settings).forEach(warn);
  return { settings, environment };
}

function help(): string {
  const row = (term: string, meaning: string): string => `  ${term.padEnd(28)}  ${meaning}`;
  const commands = Object.entries(COMMANDS).flatMap(
    ([name, { summary, argument, usage, flags = {}, options = {} }]) => [
      row([name, usage ?? (argument && `[${argument}]`)].filter(Boolean).join(' '), summary),
      ...Object.entries(flags).map(([flag, meaning]) => row(`  --${flag}`, meaning)),
      ...Object.entries(options).map(([option, [value, meaning]]) => row(`  --${option} ${value}`, meaning)),
    ],
  );
  return `Portico ${VERSION}, an OAuth 2 and OpenID Connect server

Usage: portico [COMMAND]

${commands.join('\n')}
${row('-h, --help', 'Show this text.')}
${row('-v, --version', 'Show the version.')}

Settings are environment variables that start with OAUTH2_, such as OAUTH2_SERVER_PORT, OAUTH2_ISSUER,
OAUTH2_DATABASE_URL and OAUTH2_CONFIG_FILE. A .env file in the working directory is read too.`;
}
