import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDatabaseOutage } from '../platform/database/outage.js';
import { HttpServer } from '../platform/http/http-server.js';
import { assertPortFree, listenFailure } from '../platform/http/ports.js';
import { openPlatform, type PlatformOptions } from '../platform/open-platform.js';
import { messageOf, OperatorError } from '../platform/runtime/errors.js';
import { Lifecycle } from '../platform/runtime/lifecycle.js';
import {
  FirstAdministratorService,
  type CreatedAdministrator,
} from '../users/first-administrator.service.js';
import { createApplication } from './application.js';

const DRAIN_LIMIT_MS = 20_000;

export interface RunningServer {
  app: NestFastifyApplication;
  /** Fails readiness, keeps serving for the shutdown delay, lets requests finish, and closes the database last. */
  stop: () => Promise<void>;
}

/** @param announce called as soon as the first administrator exists, since a generated password cannot be read again */
export async function startServer(
  options: PlatformOptions,
  announce: (administrator: CreatedAdministrator) => void,
): Promise<RunningServer> {
  const { serverHost: host, serverPort, managementPort, shutdownDelay } = options.settings;
  await assertPortFree(host, serverPort, 'OAUTH2_SERVER_PORT');
  if (managementPort) await assertPortFree(host, managementPort, 'OAUTH2_MANAGEMENT_PORT');

  const platform = await openPlatform(options);
  const listeners: Server[] = [];
  let app: NestFastifyApplication | undefined;
  const close = async (): Promise<void> => {
    try {
      // One after the other: the probes answer for as long as requests are finishing.
      for (const listener of listeners) await drain(listener);
      await app?.close();
    } finally {
      await platform.close();
    }
  };

  try {
    app = await (await createApplication(platform)).init();
    const administrator = await app.get(FirstAdministratorService).ensure();
    if (administrator) announce(administrator);

    const { fastify } = app.get(HttpServer);
    await fastify.ready();
    listeners.push(await listen(fastify.server, host, serverPort, 'OAUTH2_SERVER_PORT'));
    if (managementPort) {
      const management = createServer((request, response) => fastify.routing(request, response));
      listeners.push(await listen(management, host, managementPort, 'OAUTH2_MANAGEMENT_PORT'));
    }
  } catch (error) {
    await close();
    if (isDatabaseOutage(error))
      throw new OperatorError(`The database failed during start-up: ${messageOf(error)}.`);
    throw error;
  }

  const lifecycle = app.get(Lifecycle);
  const http = app.get(HttpServer);
  const stop = async (): Promise<void> => {
    lifecycle.draining = true;
    http.endKeepAlive();
    await sleep(shutdownDelay * 1000);
    await close();
  };
  return { app, stop };
}

async function listen(server: Server, host: string, port: number, setting: string): Promise<Server> {
  await once(server.listen({ host, port, backlog: 4096 }), 'listening').catch((error: unknown) => {
    throw listenFailure(error, host, port, setting);
  });
  return server;
}

/** Node closes only the connections that are idle at the moment of `close`, so the others are watched. */
async function drain(server: Server): Promise<void> {
  const watch = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_LIMIT_MS);
  await once(server.close(), 'close');
  clearInterval(watch);
  clearTimeout(deadline);
}
