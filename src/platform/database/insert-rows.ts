import type { EntityManager } from 'typeorm';
import { byteaText } from './entity-statements.js';

/**
 * Inserts many rows with one parameter, which costs far less than the query builder's one for each value.
 * @param extraColumns those that the entity does not have, with each row's value
 */
export async function insertRows<Row extends object>(
  manager: EntityManager,
  entity: new () => Row,
  rows: Row[],
  extraColumns: Record<string, (row: Row) => unknown> = {},
): Promise<void> {
  if (rows.length === 0) return;
  const { tableName, columns } = manager.dataSource.getMetadata(entity);
  const records = rows.map((row) => {
    const record: Record<string, unknown> = {};
    for (const { databaseName, propertyName } of columns) {
      const value = row[propertyName as keyof Row];
      record[databaseName] = Buffer.isBuffer(value) ? byteaText(value) : value;
    }
    for (const [name, valueOf] of Object.entries(extraColumns)) record[name] = valueOf(row);
    return record;
  });
  const names = [...columns.map(({ databaseName }) => databaseName), ...Object.keys(extraColumns)].join(', ');
  await manager.query(
    `INSERT INTO ${tableName} (${names}) SELECT ${names} FROM jsonb_populate_recordset(NULL::${tableName}, $1)`,
    [JSON.stringify(records)],
  );
}
