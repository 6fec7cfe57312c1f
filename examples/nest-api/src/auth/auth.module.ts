import { type DynamicModule, Module } from '@nestjs/common';
import { APP_FILTER, APP_GUARD } from '@nestjs/core';
import { AccessTokenGuard } from './access-token.guard.js';
import { AccessTokenService } from './access-token.service.js';
import { AUTH_OPTIONS, type AuthOptions } from './auth.options.js';
import { BearerExceptionFilter } from './bearer-exception.filter.js';
import { RolesGuard } from './roles.guard.js';
import { ScopesGuard } from './scopes.guard.js';

/** Requires a Portico access token on every route that is not marked `@Public()`. */
@Module({})
export class AuthModule {
  static forRoot(options: AuthOptions): DynamicModule {
    return {
      module: AuthModule,
      providers: [
        { provide: AUTH_OPTIONS, useValue: options },
        AccessTokenService,
        { provide: APP_FILTER, useClass: BearerExceptionFilter },
        // Guards run in this order, so one that you add below can read `request.token`.
        { provide: APP_GUARD, useClass: AccessTokenGuard },
        { provide: APP_GUARD, useClass: ScopesGuard },
        { provide: APP_GUARD, useClass: RolesGuard },
      ],
    };
  }
}
