import type pg from 'pg';
import type { ServerClient } from './server-client.js';

/** What the queries and the driver's parsers rely on. A server, a database or a role may have other defaults. */
const NEEDED = {
  // Under a stricter level, a transaction that has waited for a lock would not see what its holder wrote.
  default_transaction_isolation: 'read committed',
  DateStyle: 'ISO',
  IntervalStyle: 'postgres',
  bytea_output: 'hex',
  standard_conforming_strings: 'on',
  array_nulls: 'on',
};

type Needed = keyof typeof NEEDED;
type Found = Record<Needed, string> & { pid: number; readOnly: string; idleLimit: string };

const NAMES = Object.keys(NEEDED) as Needed[];
const INSPECT = `SELECT pg_backend_pid() AS pid, current_setting('transaction_read_only') AS "readOnly",
  current_setting('idle_session_timeout', true) AS "idleLimit",
  ${NAMES.map((name) => `split_part(current_setting('${name}'), ',', 1) AS "${name}"`).join(', ')}`;

export type Query = [text: string | pg.QueryConfig, values?: unknown[]];

export function sqlOf([query]: Query): string {
  return typeof query === 'string' ? query : query.text;
}

/** A connection on which every statement runs with the needed settings. */
export class Session {
  /** A pooler may send each transaction to another server connection. */
  readonly isPooled: boolean;
  readonly isReadOnly: boolean;
  /** Such as `DateStyle = 'ISO'`, for each default that is not as needed. */
  readonly corrections: string[];

  private constructor(
    readonly client: ServerClient,
    found: Found,
  ) {
    // A pooler greets its clients with a process id of its own making.
    this.isPooled = found.pid !== client.processID;
    this.isReadOnly = found.readOnly === 'on';
    this.corrections = NAMES.filter((name) => found[name] !== NEEDED[name]).map(
      (name) => `${name} = '${NEEDED[name]}'`,
    );
  }

  static async on(client: ServerClient): Promise<Session> {
    const found = (await client.query<Found>(INSPECT)).rows[0] as Found;
    const session = new Session(client, found);
    // The pool closes idle connections itself. When the server does, it can meet a query that is on its way.
    const settings = [
      ...session.corrections,
      ...(parseInt(found.idleLimit) ? ['idle_session_timeout = 0'] : []),
    ];
    if (!session.isPooled && settings.length > 0)
      await client.query(settings.map((setting) => `SET ${setting}`).join('; '));
    return session;
  }

  query(query: Query): Promise<pg.QueryResult> {
    const needsSettings =
      this.isPooled && this.corrections.length > 0 && this.client.getTransactionStatus() === 'I';
    return needsSettings ? this.withLocalSettings(query) : this.client.query(...query);
  }

  /** Behind a pooler, only a transaction can hold settings, so a lone statement gets one of its own. */
  private async withLocalSettings(query: Query): Promise<pg.QueryResult> {
    const settings = this.corrections
      .map((correction) => `SET LOCAL ${correction.replace(/^default_/, '')}`)
      .join('; ');
    if (/^(START TRANSACTION|BEGIN)\b/.test(sqlOf(query))) {
      const result = await this.client.query(...query);
      await this.client.query(settings);
      return result;
    }
    try {
      await this.client.query(`BEGIN; ${settings}`);
      const result = await this.client.query(...query);
      await this.client.query('COMMIT');
      return result;
    } catch (error) {
      await this.client.query('ROLLBACK').catch(() => undefined);
      throw error;
    }
  }
}
