import type { EntityManager } from 'typeorm';
import { columnNamesOf, recordOf } from './entity-statements.js';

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
  const metadata = manager.dataSource.getMetadata(entity);
  const { tableName } = metadata;
  const records = rows.map((row) => {
    const record = recordOf(metadata, row);
    for (const [name, valueOf] of Object.entries(extraColumns)) record[name] = valueOf(row);
    return record;
  });
  const names = [...columnNamesOf(metadata), ...Object.keys(extraColumns)].join(', ');
  await manager.query(
    `INSERT INTO ${tableName} (${names}) SELECT ${names} FROM jsonb_populate_recordset(NULL::${tableName}, $1)`,
    [JSON.stringify(records)],
  );
}
