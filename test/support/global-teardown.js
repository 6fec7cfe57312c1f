import { rm } from 'node:fs/promises';

export default async function tearDown() {
  const { server, folder } = globalThis.testDatabase;
  await server.stop();
  await rm(folder.path, { recursive: true, force: true });
}
