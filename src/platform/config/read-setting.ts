import { existsSync } from 'node:fs';
import { OperatorError } from '../runtime/errors.js';
import type { Environment } from './environment.js';
import { expandHome } from './home.js';
import type { Setting } from './setting-kinds.js';
import { readTextFile } from './text-file.js';
import { hasCurlyQuotes, hasCutPassword, holdsReference, referenceIn, withoutLineEnd } from './typos.js';

type Warn = (warning: string) => void;

const NOT_FILLED_IN = 'refers to a variable or a command, and nothing has filled it in';

/**
 * The value of one setting. What was probably not meant gets a warning.
 * @throws OperatorError that repeats no secret
 */
export function readSetting(name: string, setting: Setting, environment: Environment, warn: Warn): unknown {
  const fromFile = setting.secret ? readSecretFile(name, environment, warn) : undefined;
  const fallback = setting.fallbacks?.map((other) => environment[other]?.trim()).find(Boolean);
  const given = (fromFile ?? readVariable(name, setting, environment, warn)) || fallback;
  const written = given || setting.default;
  if (written === undefined) return undefined;
  const mistake = given && (fromFile ? findQuotes(given) : findTypo(given, environment));
  const value = parseOrRefuse(name, setting, written, mistake);
  if (mistake) warn(`${name} ${mistake}.`);
  return value;
}

function parseOrRefuse(name: string, { kind, secret }: Setting, written: string, mistake?: string): unknown {
  const value = kind.parse(written);
  if (value !== undefined) return value;

  const echo = secret || /:\/\/.*@/s.test(written) ? '' : `, not ${JSON.stringify(written)}`;
  const problem = `must be ${kind.expects}${echo}`;
  if (mistake) throw new OperatorError(`${name} ${problem}. It ${mistake}.`);
  if (written.startsWith('tcp://')) {
    throw new OperatorError(
      `${name} ${problem}, which Kubernetes set from a Service of that name (set enableServiceLinks: false).`,
    );
  }
  const cause = kind.explain?.(written) ?? (hasCutPassword(written) ? CUT_PASSWORD : problem);
  throw new OperatorError(`${name} ${cause}.`);
}

const CUT_PASSWORD = 'has a / (%2F), ? (%3F) or # (%23) in its password that must be percent-encoded';

function readVariable(
  name: string,
  setting: Setting,
  environment: Environment,
  warn: Warn,
): string | undefined {
  const raw = environment[name];
  if (!raw) return undefined;
  if (/_(FILE|DIR)$/.test(name)) return readPath(name, raw.trim(), environment, warn);
  if (!setting.secret) return raw.trim();

  // Something like $ECRET may be a real password, and gets only a warning.
  if (!setting.exact && /^\$[{(]|_/.test(raw) && referenceIn(raw.trim(), environment))
    throw new OperatorError(`${name} ${NOT_FILLED_IN}; write the value itself, or use ${name}_FILE.`);
  const secret = setting.exact ? raw : name.endsWith('_URL') ? raw.trim() : withoutLineEnd(raw);
  if (secret !== secret.trim())
    warn(`${name} starts or ends with a space or a line break, which counts as part of it.`);
  return secret;
}

function readSecretFile(name: string, environment: Environment, warn: Warn): string | undefined {
  const written = environment[`${name}_FILE`]?.trim();
  if (!written) return undefined;
  if (environment[name]) throw new OperatorError(`Set ${name} or ${name}_FILE, not both.`);
  const path = readPath(`${name}_FILE`, written, environment, warn);
  const secret = withoutLineEnd(readTextFile(path, `${name}_FILE`));
  if (secret === '') throw new OperatorError(`${name}_FILE names ${path}, which is empty.`);
  if (secret !== secret.trim() || secret.startsWith(`${name}=`))
    warn(`${name}_FILE names a file with spaces or a name around the value, which count as part of it.`);
  return secret;
}

/** What exists under the path as it is written stays in use: it may be a data folder. */
function readPath(name: string, written: string, environment: Environment, warn: Warn): string {
  const path = expandHome(written, environment);
  if (existsSync(written)) {
    if (path !== written) warn(`${name} leads to ./${written}, which exists; move that away to use ${path}.`);
    return written;
  }
  const mistake = path.startsWith('~')
    ? 'starts with a ~ that leads to no home folder'
    : findTypo(path, environment);
  if (mistake) throw new OperatorError(`${name} ${mistake}; write the path out.`);
  return path;
}

function findTypo(value: string, environment: Environment): string | undefined {
  return (
    findQuotes(value) ??
    (referenceIn(value, environment) || holdsReference(value) ? NOT_FILLED_IN : undefined)
  );
}

/** `docker run --env-file` and a Kubernetes manifest pass on the quotes that a shell would take off. */
function findQuotes(value: string): string | undefined {
  if (hasCurlyQuotes(value)) return 'is in curly quotes, which count as part of it';
  if (/^(["']).*\1[,;]?$/s.test(value))
    return 'is in quotes that nothing has taken off, so they count as part of it';
  return /^("[^"]*|'[^']*)$/.test(value)
    ? 'starts with a quote that is not closed, which counts as part of it'
    : undefined;
}
