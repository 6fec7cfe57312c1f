import { query } from '../support/database.js';
import { withPortico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

test('a database that has become a standby gives 503, and its connections are not kept', () =>
  withPortico({}, async (portico) => {
    const name = new URL(portico.settings.DATABASE_URL).pathname.slice(1);
    const asOperator = (sql: string) => query(process.env.TEST_DATABASE_URL, sql);
    const register = () =>
      portico.call('/clients/register', { json: { grant_types: ['client_credentials'] } });

    await asOperator(`ALTER DATABASE ${name} SET default_transaction_read_only = on`);
    await asOperator(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}'`);
    await eventually(async () => {
      const answer = await register();
      expect(answer.outcome).toEqual([503, 'temporarily_unavailable']);
      return portico.refusalOf(answer).cause.includes('read-only');
    });

    await asOperator(`ALTER DATABASE ${name} RESET default_transaction_read_only`);
    await eventually(async () => (await register()).status === 201);

    // The pool would hand out the connection that it got back last.
    const backend = async (tx) => (await tx.manager.query('SELECT pg_backend_pid() AS pid'))[0].pid;
    let demoted;
    const write = portico.transaction(async (tx) => {
      demoted = await backend(tx);
      await tx.manager.query('SET TRANSACTION READ ONLY; DELETE FROM scopes');
    });
    await expect(write).rejects.toThrow('read-only');
    expect(await Promise.all([1, 2, 3].map(() => portico.transaction(backend)))).not.toContain(demoted);
  }));
