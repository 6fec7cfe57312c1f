// Hot paths use these in place of the query builder, which takes longer to build a statement than it takes to run.

import type { EntityManager, EntityMetadata } from 'typeorm';
import { Batcher } from './batcher.js';
import type { Database } from './database.js';

/** Gives bytes PostgreSQL's own text form, and leaves any other value as it is. */
export function withBytesAsText(value: unknown): unknown {
  return Buffer.isBuffer(value) ? `\\x${value.toString('hex')}` : value;
}

const textOf = (key: unknown): string => String(withBytesAsText(key));

/** Reads an entity's rows by a unique column, keyed by its text. Concurrent lookups share one query and its result. */
export function rowBatcher<Row extends object>(
  database: Database,
  entity: new () => Row,
  property: keyof Row & string,
): Batcher<string[], Map<string, Row>> {
  const column = database.source.getMetadata(entity).findColumnWithPropertyName(property)?.databaseName;
  const find = preparedFinder(database, entity, `WHERE ${column} = ANY ($1)`);
  return new Batcher(async (lookups) => {
    const rows = await find([lookups.flat()]);
    return new Map(rows.map((row) => [textOf(row[property]), row]));
  });
}

/** The same for one row. */
export function batchedFinder<Row extends object, Key extends keyof Row & string>(
  database: Database,
  entity: new () => Row,
  property: Key,
): (key: Row[Key] & (string | Buffer)) => Promise<Row | undefined> {
  const batcher = rowBatcher(database, entity, property);
  return async (key) => {
    const text = textOf(key);
    return (await batcher.add([text])).get(text);
  };
}

/** @param clauses what follows the table's name, with `$1` and so on */
export function preparedFinder<Row extends object>(
  database: Database,
  entity: new () => Row,
  clauses: string,
): (values: unknown[], manager?: EntityManager) => Promise<Row[]> {
  const sql = `SELECT ${database.columnsOf(entity)} FROM ${database.source.getMetadata(entity).tableName} ${clauses}`;
  return (values, manager) => database.prepared.run<Row>(sql, values, manager);
}

export function preparedInsert<Row extends object>(
  database: Database,
  entity: new () => Row,
): (row: Row) => Promise<unknown> {
  const metadata = database.source.getMetadata(entity);
  const { tableName } = metadata;
  const names = columnNamesOf(metadata).join();
  const sql = `INSERT INTO ${tableName} (${names}) SELECT ${names} FROM json_populate_record(NULL::${tableName}, $1)`;
  return (row) => database.prepared.run(sql, [JSON.stringify(recordOf(metadata, row))]);
}

export function columnNamesOf({ columns }: EntityMetadata): string[] {
  return columns.map(({ databaseName }) => databaseName);
}

/** A row by its columns' names, as PostgreSQL reads it from JSON. */
export function recordOf({ columns }: EntityMetadata, row: object): Record<string, unknown> {
  const record: Record<string, unknown> = {};
  for (const { databaseName, propertyName } of columns)
    record[databaseName] = withBytesAsText(row[propertyName as keyof object]);
  return record;
}
