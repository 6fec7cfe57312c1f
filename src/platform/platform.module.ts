/**
 * Offers settings, the database, HTTP, cryptography and views to every module, and imports none of them. It
 * installs what holds for every route: one without `@Route` is refused, each request counts against a rate
 * limit unless its route is exempt, and every error passes `RefusalFilter`.
 */

import { type DynamicModule, Module, type Provider } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { Settings } from './config/settings.js';
import { Keyring } from './crypto/keyring.js';
import { PasswordHasher } from './crypto/password-hasher.js';
import { Database } from './database/database.js';
import { ExpirySweeper } from './database/expiry-sweeper.js';
import { CookiesService } from './http/cookies.service.js';
import { FormSubmissionsService } from './http/form-submissions.service.js';
import { FormTokensService } from './http/form-tokens.service.js';
import { HttpServer } from './http/http-server.js';
import { RefusalLog } from './http/refusal-log.js';
import { RefusalFilter } from './http/refusal.filter.js';
import { DeclaredAccessGuard } from './http/route.js';
import { Site } from './http/site.js';
import { LanguagesService } from './i18n/languages.service.js';
import type { Platform } from './open-platform.js';
import { HttpClient } from './outbound/http-client.js';
import { Clock } from './runtime/clock.js';
import { Lifecycle } from './runtime/lifecycle.js';
import { Logger } from './runtime/logger.js';
import { Scheduler } from './runtime/scheduler.js';
import { loadTheme } from './theme/load-theme.js';
import { Theme } from './theme/theme.js';
import { AddressThrottlingGuard } from './throttling/address-throttling.guard.js';
import { ThrottlingModule } from './throttling/throttling.module.js';
import { TRACING } from './tracing/tracing.provider.js';
import { AssetsController } from './views/assets.controller.js';
import { AssetsService } from './views/assets.service.js';
import { ViewsService } from './views/views.service.js';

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
      { provide: Theme, useFactory: () => loadTheme(platform.settings) },
      AssetsService,
      CookiesService,
      ExpirySweeper,
      FormSubmissionsService,
      FormTokensService,
      HttpClient,
      LanguagesService,
      Lifecycle,
      PasswordHasher,
      RefusalFilter,
      RefusalLog,
      Scheduler,
      Site,
      ViewsService,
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
