import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { randomToken } from '../platform/crypto/random.js';
import { Database } from '../platform/database/database.js';
import { OperatorError } from '../platform/runtime/errors.js';
import { systemOrigin } from '../platform/runtime/origin.js';
import { isCommonPassword } from './common-passwords.js';
import { ADMINISTRATORS_LOCK, UsersService } from './users.service.js';

export interface CreatedAdministrator {
  email: string;
  /** Absent when the operator chose the password. */
  generatedPassword?: string;
}

@Injectable()
export class FirstAdministratorService {
  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly settings: Settings,
  ) {}

  /** Creates an administrator unless there is one. Of replicas that start together, exactly one does. */
  ensure(): Promise<CreatedAdministrator | undefined> {
    return this.database.exclusiveTransaction(ADMINISTRATORS_LOCK, systemOrigin(), async (tx) => {
      if (await this.users.hasAdministrator(tx)) return undefined;
      const { adminEmail: email, adminPassword } = this.settings;
      const password = adminPassword ?? randomToken(15);
      if (this.settings.refuseCommonPasswords && (await isCommonPassword(password, { email })))
        throw new OperatorError(
          'OAUTH2_ADMIN_PASSWORD is a common password, and OAUTH2_REFUSE_COMMON_PASSWORDS is on. Choose another.',
        );
      const fields = { email, password, admin: true, disabled: false };
      const existing = await this.users.findByEmail(email, tx);
      await (existing
        ? this.users.update(tx, existing.id, { ...fields, email: existing.email })
        : this.users.create(tx, { ...fields, email_verified: true }));
      return { email, generatedPassword: adminPassword ? undefined : password };
    });
  }
}
