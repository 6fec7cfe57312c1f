import { parse } from 'dotenv';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { OperatorError } from '../runtime/errors.js';
import { readTextFile } from './text-file.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** The process's variables over those of a `.env` file in the working directory. */
export function readEnvironment(): Environment {
  const path = resolve('.env');
  // A folder of that name is usually a Python virtual environment.
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return process.env;
  return { ...parseDotEnv(readTextFile(path, 'The working directory')), ...process.env };
}

/** dotenv skips a line that it cannot read and cuts a value at `#`. For a setting, both are worth a message. */
export function parseDotEnv(content: string): Record<string, string> {
  const variables = parse(content);
  content.split('\n').forEach((line, index) => {
    const [, name, rest = ''] = /^\s*(?:export\s+|set\s+|\$env:)?(OAUTH2_\w+)(.*)/i.exec(line) ?? [];
    if (name === undefined) return;
    const where = `Line ${index + 1} of .env`;
    if (!(name in variables)) throw new OperatorError(`${where} must have the form ${name}=value.`);
    if (/^\s*=\s*[^\s"'`#][^\s#]*#/.test(rest)) {
      throw new OperatorError(`${where} has a # in the value of ${name}; put the value in quotes.`);
    }
  });
  return variables;
}
