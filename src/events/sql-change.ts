import type { Database } from '../platform/database/database.js';
import { columnNamesOf, recordOf, withBytesAsText } from '../platform/database/entity-statements.js';

/** A change that one statement can make together with others of its kind. */
export interface SqlChange {
  /**
   * Common table expressions, as they follow `WITH`. They read the changes from the table `input`, and the one
   * named `change` returns `input.n` for each that took effect.
   */
  sql: string;
  /** Those of `input`, such as `id uuid, name text`. */
  columns: string;
  /** This change's row of `input`. */
  values: Record<string, unknown>;
  /** Needed if two changes can compete for one row: it names that row. One statement could not tell which of them won. */
  target?: string;
}

/** Add it to a join with `input`. The planner expects 100 rows there, and for so many would scan a small table. */
export function amongInput(column: string, inputColumn: string): string {
  return `${column} = ANY (ARRAY(SELECT ${inputColumn} FROM input))`;
}

/**
 * Makes a function that extends a change: if that takes effect, a row is inserted too.
 * @param replaces whether it takes the place of a row with its id
 */
export function rowAdder<Row extends { id: string }>(
  database: Database,
  entity: new () => Row,
  { replaces = false } = {},
): (change: SqlChange, row: Row) => SqlChange {
  const metadata = database.source.getMetadata(entity);
  const names = columnNamesOf(metadata);
  const updates = names.map((name) => `${name} = excluded.${name}`);
  const insert = `INSERT INTO ${metadata.tableName} (${names.join()})
    SELECT ${names.map((name) => `(new_row).${name}`).join()} FROM input JOIN change USING (n)
    ${replaces ? `ON CONFLICT (id) DO UPDATE SET ${updates.join()}` : ''}`;
  return ({ sql, columns, values, target }, row) => ({
    sql: `${sql}, added AS (${insert})`,
    columns: `${columns}, new_row ${metadata.tableName}`,
    values: { ...values, new_row: recordOf(metadata, row) },
    target: target ?? row.id,
  });
}

/** The changes as JSON rows of `input`, each with the ids of its events. */
export function inputOf(entries: { change: SqlChange; events: { id: string }[] }[]): string {
  const rows = entries.map(({ change, events }, n) => {
    const row: Record<string, unknown> = { n, event_ids: events.map(({ id }) => id) };
    for (const [name, value] of Object.entries(change.values)) row[name] = withBytesAsText(value);
    return row;
  });
  return JSON.stringify(rows);
}
