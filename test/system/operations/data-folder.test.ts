import { join } from 'node:path';
import { Api } from '../../support/api.js';
import { findFreePort } from '../../support/ports.js';
import {
  environmentWith,
  failureOf,
  MAIN,
  Program,
  scratchFolder,
  spawnServer,
} from '../../support/process.js';

/** As in a container: it sees none of our processes or shared memory. */
async function startApart(DATA_DIR: string, args: string[] = []) {
  const SERVER_PORT = String(await findFreePort());
  const asUser = process.getuid() === 0 ? [] : ['--map-current-user'];
  const command = [...asUser, '--pid', '--ipc', '--kill-child', process.execPath, MAIN, ...args];
  const program = new Program('unshare', command, {
    cwd: scratchFolder(),
    env: environmentWith({ DATA_DIR, SERVER_PORT }),
  });
  return { program, api: new Api(`http://localhost:${SERVER_PORT}`) };
}

test('a data folder has one server, whichever container it is in, and is free once that is killed', async () => {
  const DATA_DIR = join(scratchFolder(), 'data');
  const first = await spawnServer({ DATA_DIR });
  const second = await startApart(DATA_DIR);
  const command = await startApart(DATA_DIR, ['migrate']);
  expect([await second.program.ended, await command.program.ended]).toEqual([1, 0]);
  expect(second.program.output).toContain('is in use by another Portico');

  const client = await first.api.register();
  await first.program.stop('SIGKILL');
  const third = await startApart(DATA_DIR);
  try {
    await third.program.printed(/is ready/);
    expect((await third.api.token(client)).status).toBe(200);
    expect(await failureOf({ DATA_DIR })).toContain('is in use by another Portico');
  } finally {
    await third.program.stop('SIGKILL');
  }
  expect((await (await spawnServer({ DATA_DIR })).api.token(client)).status).toBe(200);
}, 120_000);
