import { Database } from '../../src/platform/database/database.js';
import { emptyColumns, STORED_USER_FIELDS } from '../../src/users/user-columns.js';
import { User } from '../../src/users/user.entity.js';
import { Portico } from '../support/portico.js';

let portico: Portico;

beforeAll(async () => (portico = await Portico.start()));
afterAll(() => portico.stop());

/** Only SQL reads and writes these tables and columns. */
const WITHOUT_ENTITY = [
  'audit_log',
  'client_search_terms',
  'event_outbox',
  'parked_events',
  'portico_migrations',
  'user_search_terms',
  'users.email_key',
  'users.username_key',
];

const COLUMNS = `
  SELECT relname AS table, attname AS column, format_type(atttypid, NULL) AS type, NOT attnotnull AS nullable,
         EXISTS (SELECT FROM pg_index WHERE indrelid = attrelid AND indisprimary AND attnum = ANY (indkey)) AS primary
  FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
  WHERE relnamespace = current_schema()::regnamespace AND relkind = 'r' AND attnum > 0 AND NOT attisdropped`;

const describeColumn = ({ table, column, type, nullable, primary }) =>
  `${table}.${column} ${type}${nullable ? '' : ' NOT NULL'}${primary ? ' PRIMARY KEY' : ''}`;

test('the entities have the columns that the migrations make, with their types, nulls and keys', async () => {
  const { entityMetadatas, driver } = portico.app.get(Database).source;
  const declared = entityMetadatas.flatMap(({ tableName, columns }) =>
    columns.map((column) => ({
      table: tableName,
      column: column.databaseName,
      type: driver.normalizeType(column) + (column.isArray ? '[]' : ''),
      nullable: column.isNullable,
      primary: column.isPrimary,
    })),
  );
  const migrated = (await portico.sql(COLUMNS)).filter(
    ({ table, column }) => !WITHOUT_ENTITY.includes(table) && !WITHOUT_ENTITY.includes(`${table}.${column}`),
  );

  expect(declared.map(describeColumn).sort()).toEqual(migrated.map(describeColumn).sort());
});

test("a user from before a field's migration has the empty value that a new user gets", async () => {
  const { columns } = portico.app.get(Database).source.getMetadata(User);
  const stored = await portico.sql(
    "SELECT column_name AS name, is_nullable = 'YES' AS nullable, column_default FROM information_schema.columns WHERE table_name = 'users'",
  );
  for (const { column, isNullable } of STORED_USER_FIELDS) {
    const { databaseName } = columns.find(({ propertyName }) => propertyName === column);
    const { nullable, column_default } = stored.find(({ name }) => name === databaseName);
    // The first release's columns need no default.
    const [{ value }] = column_default
      ? await portico.sql(`SELECT ${column_default} AS value`)
      : [{ value: emptyColumns()[column] }];
    expect({ column, nullable, value }).toEqual({
      column,
      nullable: isNullable,
      value: emptyColumns()[column],
    });
  }
});
