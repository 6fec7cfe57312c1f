import { Injectable } from '@nestjs/common';
import { ClientDirectory } from '../../clients/client-directory.js';
import { ClientSecrets } from '../../clients/client-secrets.js';
import { RegistrationTokens } from '../../clients/registration/registration-tokens.js';
import { PasswordHasher } from '../../platform/crypto/password-hasher.js';
import { Refusal } from '../../platform/http/refusal.js';
import { AccountLinks } from '../../users/links/account-links.js';
import { UserDirectory } from '../../users/user-directory.js';

/** What a form has generated, under the label that it is shown with. */
export type NewSecret =
  | { label: 'Client secret' | 'New password'; value: string; ownerId: string }
  | { label: 'Registration token' | 'Link to pass on'; value: string };

/** Tells whether a generated secret is still the one that works. */
@Injectable()
export class NewSecrets {
  constructor(
    private readonly clients: ClientDirectory,
    private readonly clientSecrets: ClientSecrets,
    private readonly users: UserDirectory,
    private readonly passwords: PasswordHasher,
    private readonly registrationTokens: RegistrationTokens,
    private readonly links: AccountLinks,
  ) {}

  async isCurrent(secret: NewSecret): Promise<boolean> {
    try {
      return await this.check(secret);
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) return false;
      throw error;
    }
  }

  private async check(secret: NewSecret): Promise<boolean> {
    const { value } = secret;
    switch (secret.label) {
      case 'Client secret':
        return this.clientSecrets.isCurrent(await this.clients.get(secret.ownerId), value);
      case 'New password':
        return this.passwords.verify(value, (await this.users.get(secret.ownerId)).passwordHash);
      case 'Registration token':
        return this.registrationTokens.accept(value).then(() => true);
      case 'Link to pass on':
        return this.links.find(new URL(value).searchParams.get('token') ?? '').then(() => true);
    }
  }
}
