import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseDotEnv } from './dot-env.js';
import { readTextFile } from './text-file.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Libraries and the runtime look for these in the process's own environment. */
const PASSED_ON = /^(PG[A-Z]|OTEL_|TZ$)/;

/** Node.js has read these by the time that any of our code runs. */
const READ_TOO_EARLY =
  /^(NODE_(OPTIONS|EXTRA_CA_CERTS|TLS_REJECT_UNAUTHORIZED|USE_\w+|DEBUG)|SSL_CERT_(FILE|DIR)|OPENSSL_CONF|UV_THREADPOOL_SIZE|TMPDIR)$/;

/** The process's variables over those of a `.env` file in the working directory. */
export function readEnvironment(warn: (warning: string) => void = () => undefined): Environment {
  const path = resolve('.env');
  if (!isFile(path)) return process.env;
  const variables = parseDotEnv(readTextFile(path, 'The working directory'), warn);
  for (const [name, value] of Object.entries(variables)) {
    const outer = process.env[name];
    if (outer === undefined && PASSED_ON.test(name)) process.env[name] = value;
    else if (outer === undefined && READ_TOO_EARLY.test(name))
      warn(`${name} in .env is ignored, because Node.js reads it first; set it in the environment.`);
    else if (outer !== undefined && outer !== value && (name.startsWith('OAUTH2_') || PASSED_ON.test(name)))
      warn(`${name} in .env is ignored, because the environment has another value.`);
  }
  return { ...variables, ...process.env };
}

/** A folder of that name is usually a Python virtual environment. After `sudo -u`, the working directory may be closed. */
function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
