import type { DataSource } from 'typeorm';
import { OperatorError } from '../runtime/errors.js';
import { checkOut } from './pooled-client.js';

interface Facts {
  version: number;
  encoding: string;
  schema: string | null;
  searchPath: string;
  isStandby: boolean;
  readOnly: string;
  synchronousCommit: string;
  replicationRole: string;
  /** Those that hold Portico's tables. */
  schemas: string[];
}

export const OLDEST_POSTGRES = 15;

const FACTS = `
  SELECT current_setting('server_version_num')::integer AS version, current_setting('server_encoding') AS encoding,
         current_schema() AS schema, current_setting('search_path') AS "searchPath",
         pg_is_in_recovery() AS "isStandby", current_setting('default_transaction_read_only') AS "readOnly",
         current_setting('synchronous_commit') AS "synchronousCommit",
         current_setting('session_replication_role') AS "replicationRole",
         ARRAY(SELECT nspname::text FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
               WHERE relname = 'portico_migrations') AS schemas`;

/**
 * One sentence for each property of the database that Portico has to live with, and that an operator should know.
 * @throws OperatorError for a database that cannot hold Portico's data
 */
export async function databaseFindings(source: DataSource): Promise<string[]> {
  const [facts] = await source.query<[Facts]>(FACTS);
  const { encoding, schema, schemas, searchPath } = facts;
  if (facts.version < OLDEST_POSTGRES * 10_000)
    throw new OperatorError(`The database must be PostgreSQL ${OLDEST_POSTGRES} or later.`);
  if (schema === null) {
    throw new OperatorError(
      `The database's search_path (${searchPath}) names no schema that exists and that this role may use; create it, or change search_path.`,
    );
  }
  const isNew = !schemas.includes(schema);
  const aboutEncoding = `The database's encoding is ${encoding}, so some names cannot be stored or searched for; use one made with ENCODING 'UTF8'.`;
  if (isNew && encoding !== 'UTF8' && encoding !== 'SQL_ASCII') throw new OperatorError(aboutEncoding);

  const [{ session }, release] = await checkOut(source);
  release();
  const corrections = session?.isPooled ? session.corrections : [];
  return [
    encoding !== 'UTF8' && aboutEncoding,
    isNew &&
      schemas.length > 0 &&
      `search_path leads to the schema ${schema}, where Portico starts empty. Another installation is in ${schemas.join(', ')}.`,
    facts.isStandby &&
      'The database is a standby, so nothing can be written; name the primary, or list all hosts.',
    facts.readOnly === 'on' &&
      'The database has default_transaction_read_only on, so nothing can be written; turn it off for this role.',
    facts.synchronousCommit === 'off' &&
      'The database has synchronous_commit off, so its crash can undo a revocation that was acknowledged; turn it on for this role.',
    facts.replicationRole === 'replica' &&
      'The database has session_replication_role set to replica, so searches and deletions miss rows; reset it for this role.',
    corrections.length > 0 &&
      `Behind a pooler, the database's defaults cost two more round trips for a query. To save them, ALTER ROLE with SET ${corrections.join(' and SET ')}.`,
  ].filter((finding) => finding !== false);
}
