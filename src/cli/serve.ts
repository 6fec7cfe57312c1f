import { readEnvironment } from '../platform/config/environment.js';
import { unusedDataDirWarnings } from '../platform/config/ignored-settings.js';
import type { Settings } from '../platform/config/settings.js';
import { Clock } from '../platform/runtime/clock.js';
import { Logger } from '../platform/runtime/logger.js';
import { VERSION } from '../platform/runtime/package.js';
import { administratorNotice, banner, openCalls } from './banner.js';
import { keepHeapSmall } from './heap.js';
import { startServer } from './server.js';

/** A start that is waiting for its database would otherwise ignore Ctrl-C for as long as that takes. */
const START_GRACE = 5;

/** Draining, flushing events and flushing traces each have a limit of their own, which add up to less. */
const STOP_GRACE = 35;

/** Serves until a signal says to stop. */
export async function serve(settings: Settings): Promise<void> {
  // The handlers stay: under npm, one Ctrl-C arrives twice, and the second must not cut the shutdown short.
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
  const logger = new Logger(settings.logLevel);
  for (const warning of unusedDataDirWarnings(settings, readEnvironment())) logger.warn(warning);
  let grace = START_GRACE;
  void signalled.then(() => {
    setTimeout(() => {
      logger.warn('stopping took too long, so the process ends now');
      process.exit(1);
    }, grace * 1000).unref();
  });
  const server = await startServer({ settings, logger, clock: new Clock() }, (administrator) => {
    if (settings.local || administrator.generatedPassword) console.log(administratorNotice(administrator));
  });
  grace = settings.shutdownDelay + STOP_GRACE;
  keepHeapSmall(logger);

  const { issuer, serverHost: host, serverPort: port } = settings;
  if (settings.local) console.log(banner(settings));
  else
    logger.info('Portico is ready', {
      version: VERSION,
      issuer,
      host,
      port,
      open_to_all: openCalls(settings),
    });

  logger.info('stopping', { signal: await signalled });
  await server.stop();
  // A connection to a peer that hangs never finishes closing.
  setTimeout(() => process.exit(), 1000).unref();
}
