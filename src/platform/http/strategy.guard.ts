import { AuthGuard } from '@nestjs/passport';
import { Strategy } from 'passport-custom';
import type { Request } from './request.js';

/**
 * A Passport guard that brings its own strategy. Passport's registry of named strategies is global,
 * so two servers in one process would overwrite each other's.
 */
export abstract class StrategyGuard extends AuthGuard() {
  /** @param authenticate answers with the caller, or throws the refusal */
  constructor(property: keyof Request, authenticate: (request: Request) => Promise<object>) {
    super({
      property,
      // Passport writes each request's callbacks onto the strategy. A shared one would hand one caller to another.
      get defaultStrategy() {
        return new Strategy((request, done) => {
          authenticate(request as unknown as Request).then((caller) => done(null, caller), done);
        });
      },
    });
  }
}
