/**
 * An `INSERT … SELECT` of any number of rows from one JSON parameter, which it adds to `parameters`.
 * Rows are keyed by column name, and a column that is left out is null, whatever its default.
 */
export function rowInsert(table: string, rows: object[], parameters: unknown[]): string {
  const place = parameters.push(JSON.stringify(rows));
  return `INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $${place})`;
}
