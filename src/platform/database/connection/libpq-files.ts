import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Environment } from '../../config/environment.js';
import { inHome } from '../../config/home.js';
import { readTextFile } from '../../config/text-file.js';
import { OperatorError } from '../../runtime/errors.js';
import type { Pair } from './connection-string.js';

const PASSWORD_LINE = new RegExp(
  `^${Array(5)
    .fill(String.raw`((?:\\.|[^\\:])*)`)
    .join(':')}`,
);

/** The parameters of one section of `pg_service.conf`. */
export function readService(name: string, environment: Environment): Pair[] {
  const paths = [
    environment.PGSERVICEFILE || inHome(environment, '.pg_service.conf'),
    join(environment.PGSYSCONFDIR || '/etc/postgresql-common', 'pg_service.conf'),
  ].filter((path) => path !== undefined);
  for (const path of paths.filter(existsSync)) {
    const sections = readTextFile(path, 'The database service').split(/^[ \t]*\[/m);
    const section = sections.slice(1).find((text) => text.startsWith(`${name}]`));
    if (section === undefined) continue;
    const lines = section.split('\n').map((line) => line.trim());
    return lines
      .slice(1)
      .filter((line) => line !== '' && !line.startsWith('#'))
      .map((line) => {
        const [, keyword, value = ''] = /^(\w+)\s*=\s*(.*)/.exec(line) ?? [];
        if (keyword) return [keyword, value];
        throw new OperatorError(`The service ${name} in ${path} has a line that is not keyword=value.`);
      });
  }
  throw new OperatorError(`The database service ${name} is not defined in ${paths.join(' or ')}.`);
}

/**
 * Looks a password up in a `.pgpass` file.
 * @param wanted the host, port, database and user
 */
export function passwordFromFile(path: string, wanted: string[]): string | undefined {
  if (statSync(path).mode & 0o077 && process.platform !== 'win32')
    throw new Error(`others may read the password file ${path}, so it is not used; chmod 600 it`);
  const unescape = (field: string): string => field.replace(/\\(.)/g, '$1');
  for (const line of readTextFile(path, 'passfile').split('\n')) {
    const fields = PASSWORD_LINE.exec(line)?.slice(1) ?? [];
    const password = fields.pop();
    if (password && fields.every((field, at) => field === '*' || unescape(field) === wanted[at]))
      return unescape(password);
  }
  return undefined;
}
