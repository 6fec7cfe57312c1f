import type { INestApplication } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { Refusal } from '../platform/http/refusal.js';
import { openPlatform, type Platform } from '../platform/open-platform.js';
import { Clock } from '../platform/runtime/clock.js';
import { OperatorError } from '../platform/runtime/errors.js';
import { Logger } from '../platform/runtime/logger.js';
import { createApplication } from './application.js';

/** Standard output is for the command's result, so the log goes to standard error. */
export function openForCommand(settings: Settings): Promise<Platform> {
  const logger = new Logger(settings.logLevel, process.stderr);
  return openPlatform({ settings, logger, clock: new Clock() }, { joinRunning: true });
}

/** The server's own services, without its listeners, its jobs or its configuration file. */
export async function withServices<Result>(
  settings: Settings,
  work: (app: INestApplication, platform: Platform) => Promise<Result>,
): Promise<Result> {
  const platform = await openForCommand(settings);
  let app: INestApplication | undefined;
  try {
    app = await createApplication(platform);
    return await work(app, platform);
  } catch (error) {
    throw error instanceof Refusal ? new OperatorError(`Nothing was changed: ${error.message}.`) : error;
  } finally {
    await app?.close();
    await platform.close();
  }
}
