import { Api } from '../../support/api.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { eventually } from '../../support/wait.js';
import { untilWaiting, whileLocked } from '../../support/held-lock.js';

test('a stopping server fails readiness, keeps serving, drains, and flushes its events', async () => {
  const MANAGEMENT_PORT = String(await findFreePort());
  const management = new Api(`http://127.0.0.1:${MANAGEMENT_PORT}`);
  const portico = await Portico.start({ MANAGEMENT_PORT, SHUTDOWN_DELAY: '2' });
  const client = await portico.createClient();
  let slow;
  let stopped;
  let issued = 0;

  await whileLocked(portico, 'clients', async () => {
    slow = portico.register();
    await untilWaiting(portico, 'clients', 1);
    stopped = portico.stop();
    const [ready, served] = await Promise.all([management.call('/ready'), portico.token(client)]);
    expect(ready.json).toMatchObject({ ready: false, database: 'ready' });
    expect([served.status, served.headers.get('connection')]).toEqual([200, 'close']);

    // Up to the moment when the port closes, so that the last ones are still in the buffer.
    issued++;
    await eventually(() =>
      portico.token(client).then(
        ({ status }) => void (issued += Number(status === 200)),
        () => true,
      ),
    );
    expect((await management.call('/live')).status).toBe(200);
  });

  expect((await slow).id).toBeDefined();
  await stopped;
  const counted = await portico.sql('SELECT sum(tokens)::int AS tokens FROM activity WHERE client_id = $1', [
    client.id,
  ]);
  expect(counted).toEqual([{ tokens: issued }]);
  await expect(management.call('/live')).rejects.toThrow();
});
