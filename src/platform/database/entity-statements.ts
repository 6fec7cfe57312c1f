// Hot paths use these in place of the query builder, which takes longer to build a statement than it takes to run.

import type { EntityManager } from 'typeorm';
import { Batcher } from './batcher.js';
import type { Database } from './database.js';

/** PostgreSQL's own text form for bytes. */
export function byteaText(bytes: Buffer): string {
  return `\\x${bytes.toString('hex')}`;
}

/** Finds an entity's row by a unique column. Concurrent lookups share one query. */
export function batchedFinder<Row extends object, Key extends keyof Row & string>(
  database: Database,
  entity: new () => Row,
  property: Key,
): (key: Row[Key] & (string | Buffer)) => Promise<Row | undefined> {
  const metadata = database.source.getMetadata(entity);
  const column = metadata.findColumnWithPropertyName(property)?.databaseName;
  const sql = `SELECT ${database.columnsOf(entity)} FROM ${metadata.tableName} WHERE ${column} = ANY ($1)`;
  const textOf = (key: unknown): string => (Buffer.isBuffer(key) ? byteaText(key) : String(key));
  const batcher = new Batcher(async (keys: string[]) => {
    const rows = await database.prepared.run<Row>(sql, [keys]);
    return new Map(rows.map((row) => [textOf(row[property]), row]));
  });
  return async (key) => {
    const text = textOf(key);
    return (await batcher.add(text)).get(text);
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

/** Inserts a row, or replaces the one that has its primary key. */
export function preparedUpsert<Row extends object>(
  database: Database,
  entity: new () => Row,
): (row: Row, manager?: EntityManager) => Promise<unknown> {
  const { tableName, columns, primaryColumns } = database.source.getMetadata(entity);
  const names = columns.map(({ databaseName }) => databaseName);
  const sql = `INSERT INTO ${tableName} (${names.join()}) VALUES (${names.map((_, index) => `$${index + 1}`).join()})
    ON CONFLICT (${primaryColumns.map(({ databaseName }) => databaseName).join()})
    DO UPDATE SET ${names.map((name) => `${name} = excluded.${name}`).join()}`;
  return (row, manager) => {
    const values = columns.map((column): unknown =>
      database.source.driver.preparePersistentValue(row[column.propertyName as keyof Row], column),
    );
    return database.prepared.run(sql, values, manager);
  };
}
