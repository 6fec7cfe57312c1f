import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { failure, type Finding, ok, type Verdict } from '../doctor/finding.js';
import { examine, findingsOf } from '../doctor/run-checks.js';
import { laterWarnings, readNamedFiles } from '../doctor/setting-checks.js';
import type { Settings } from '../platform/config/settings.js';
import { readKeyring } from '../platform/crypto/open-keyring.js';
import { connect, Database } from '../platform/database/database.js';
import { readPostmaster } from '../platform/database/embedded/cluster.js';
import { DataFolder } from '../platform/database/embedded/data-folder.js';
import { findProcess } from '../platform/database/embedded/processes.js';
import { connectionOf } from '../platform/open-platform.js';
import { Clock } from '../platform/runtime/clock.js';
import { messageOf, OperatorError } from '../platform/runtime/errors.js';
import { Theme } from '../platform/theme/theme.js';
import { ConfigFile } from '../provisioning/config-file/config-file.js';
import { Invocation } from './invocation.js';
import { printWarning } from './print-warning.js';

const LABELS: Record<Finding['status'], string> = { ok: 'ok  ', warning: 'WARN', failure: 'FAIL' };

export async function runDoctor(invocation: Invocation): Promise<void> {
  const { settings, environment } = invocation;
  const warnings = [...invocation.warnings, ...laterWarnings(settings, environment)];
  let theme: Theme;
  try {
    theme = await readNamedFiles(settings);
    warnings.push(...theme.warnings);
  } catch (error) {
    warnings.forEach(printWarning);
    return reportInvalidSettings(error);
  }
  const folder = new DataFolder(settings.dataDir);
  const database = openDatabase(settings, folder);
  // The database's own checks report what goes wrong here.
  const keyring = database
    .then((found) => found && readKeyring(found, secretKeysOf(settings, folder)))
    .catch(() => undefined);
  const validity = await checkConfigFile(invocation, theme, warnings);
  const findings = await findingsOf(examine({ settings, clock: new Clock(), warnings, database, keyring }));
  report([{ id: 'settings', subject: 'Settings', ...validity }, ...findings]);
  // A connection to a peer that hangs never finishes closing.
  setTimeout(() => process.exit(), 1000).unref();
  await database.then((found) => found?.source.destroy()).catch(() => undefined);
}

export function reportInvalidSettings(error: unknown): void {
  const fix = 'Correct it in the environment or in .env, and run this again: nothing else was checked.';
  const problems = messageOf(error).split('\n');
  report(problems.map((problem) => ({ id: 'settings', subject: 'Settings', ...failure(problem, fix) })));
}

/** @param warnings gets those about the file */
async function checkConfigFile(
  { settings: { configFile }, environment }: Invocation,
  theme: Theme,
  warnings: string[],
): Promise<Verdict> {
  try {
    const file = configFile ? ConfigFile.read(configFile, 'OAUTH2_CONFIG_FILE', environment) : undefined;
    warnings.push(...(file?.warnings ?? []));
    await file?.checkLogos(theme);
    return ok(configFile ? `They are valid, and so is ${configFile}` : 'They are valid');
  } catch (error) {
    if (!(error instanceof OperatorError)) throw error;
    return failure(error.message, 'Correct the file; the server does not start with it as it is.');
  }
}

/** An embedded database is joined if it runs. Starting it would write to its folder. */
async function openDatabase(settings: Settings, folder: DataFolder): Promise<Database | undefined> {
  if (!settings.databaseUrl && !isRunning(folder)) return undefined;
  const connection = connectionOf(settings, folder);
  const database = new Database(connection, settings);
  await connect(database.source, connection);
  return database;
}

function isRunning(folder: DataFolder): boolean {
  // After a crash the file stays, and its port may be someone else's by now.
  const pid = readPostmaster(folder.cluster)?.pid ?? 0;
  return findProcess(pid)?.name === 'postgres' && hasSecret(folder, 'database.password');
}

function secretKeysOf({ secretKey, previousSecretKey }: Settings, folder: DataFolder): string[] {
  const current = secretKey ?? (hasSecret(folder, 'secret.key') ? folder.secret('secret.key') : undefined);
  return [current, previousSecretKey].filter((key) => key !== undefined);
}

/** Asking the folder for one that is missing would make it. */
function hasSecret(folder: DataFolder, name: string): boolean {
  return existsSync(join(folder.path, name));
}

function report(findings: Finding[]): void {
  const width = Math.max(...findings.map(({ subject }) => subject.length));
  const indent = ' '.repeat(LABELS.ok.length + width + 4);
  for (const { status, subject, finding, fix } of findings) {
    console.log(
      `${LABELS[status]}  ${subject.padEnd(width)}  ${finding.trim().replaceAll('\n', `\n${indent}`)}`,
    );
    if (fix) console.log(`${indent}Fix: ${fix}`);
  }
  const count = (wanted: Finding['status']): number =>
    findings.filter(({ status }) => status === wanted).length;
  console.log(
    `\n${count('ok')} ok, ${count('warning')} to look at, ${count('failure')} failed. Nothing was changed.`,
  );
  if (count('failure') > 0) process.exitCode = 1;
}
