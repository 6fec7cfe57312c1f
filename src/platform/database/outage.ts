import { codeOf, messageOf } from '../runtime/errors.js';

const NETWORK_CODES = /^E(CONNREFUSED|CONNRESET|PIPE|TIMEDOUT|NOTFOUND|AI_AGAIN|HOSTUNREACH|NETUNREACH)$/;

/** Connection, login, resource, shutdown, time limit and conflict states, and a primary that became a read-only standby. */
const SQL_STATES = /^(08...|28...|53...|57...|40001|40P01|25006|25P0[34]|3D000|55000|55P03)$/;

/** `pg` and TypeORM give these no code. */
const DRIVER_MESSAGES =
  /^(Connection terminated|timeout exceeded when trying to connect|timeout expired|Client .* is not queryable|Query runner already released|Cannot use a pool after|Driver not Connected|Database connection provided by a query runner was already released)/;

/** Whether an error says that the database cannot serve just now, so that trying again later is right. */
export function isDatabaseOutage(error: unknown): boolean {
  const code = codeOf(error) ?? '';
  return NETWORK_CODES.test(code) || SQL_STATES.test(code) || DRIVER_MESSAGES.test(messageOf(error));
}

/** Whether a statement was rolled back over a value, a constraint or a lock, so that its other rows could succeed. */
export function isRefusedForARow(error: unknown): boolean {
  return /^(22...|23...|40P01|54...|55P03)$/.test(codeOf(error) ?? '');
}

export function isForeignKeyViolation(error: unknown): boolean {
  return codeOf(error) === '23503';
}

export function isUniqueViolation(error: unknown): boolean {
  return codeOf(error) === '23505';
}
