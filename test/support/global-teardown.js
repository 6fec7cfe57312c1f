import { rmSync } from 'node:fs';

export default async function tearDown() {
  const { server, folder } = globalThis.testDatabase;
  await server.stop();
  rmSync(folder.path, { recursive: true, force: true });
}
