import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { Clock } from '../platform/runtime/clock.js';

/** Changing how one signs in takes a recent sign-in, so that an unattended browser or an old token cannot take the account. */
@Injectable()
export class RecentSignInPolicy {
  constructor(
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** In seconds. */
  get maxAge(): number {
    return this.settings.recentSignIn;
  }

  isRecent(authenticatedAt: Date): boolean {
    return this.clock.now() - authenticatedAt.getTime() <= this.maxAge * 1000;
  }
}
