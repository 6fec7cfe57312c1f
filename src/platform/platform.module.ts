import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { Settings } from './config/settings.js';
import { Keyring } from './crypto/keyring.js';
import { PasswordHasher } from './crypto/password-hasher.js';
import { Database } from './database/database.js';
import { ExpirySweeper } from './database/expiry-sweeper.js';
import { Cookies } from './http/cookies.js';
import { FormSubmissions } from './http/form-submissions.js';
import { FormTokens } from './http/form-tokens.js';
import { HttpServer } from './http/http-server.js';
import { RefusalLog } from './http/refusal-log.js';
import { RefusalFilter } from './http/refusal.filter.js';
import { DeclaredAccessGuard } from './http/route.js';
import { Site } from './http/site.js';
import type { Platform } from './open-platform.js';
import { HttpClient } from './outbound/http-client.js';
import { Clock } from './runtime/clock.js';
import { Lifecycle } from './runtime/lifecycle.js';
import { Logger } from './runtime/logger.js';
import { Scheduler } from './runtime/scheduler.js';
import { AddressThrottlingGuard } from './throttling/address-throttling.guard.js';
import { ThrottlingModule } from './throttling/throttling.module.js';
import { TRACING } from './tracing/tracing.provider.js';
import { AssetsController } from './views/assets.controller.js';
import { Assets } from './views/assets.js';
import { Views } from './views/views.js';

/** Offers the platform's services to every module, and installs what applies to every route. */
@Module({})
export class PlatformModule {
  static forRoot(platform: Platform, http: HttpServer): DynamicModule {
    const shared: Provider[] = [
      { provide: Settings, useValue: platform.settings },
      { provide: Logger, useValue: platform.logger },
      { provide: Clock, useValue: platform.clock },
      { provide: Database, useValue: platform.database },
      { provide: Keyring, useValue: platform.keyring },
      { provide: HttpServer, useValue: http },
      Assets,
      Cookies,
      ExpirySweeper,
      FormSubmissions,
      FormTokens,
      HttpClient,
      Lifecycle,
      PasswordHasher,
      RefusalFilter,
      RefusalLog,
      Scheduler,
      Site,
      Views,
    ];
    return {
      module: PlatformModule,
      global: true,
      imports: [ThrottlingModule],
      controllers: [AssetsController],
      providers: [
        ...shared,
        TRACING,
        { provide: APP_FILTER, useExisting: RefusalFilter },
        { provide: APP_GUARD, useClass: DeclaredAccessGuard },
        { provide: APP_GUARD, useExisting: AddressThrottlingGuard },
      ],
      exports: [...shared, ThrottlingModule],
    };
  }
}
