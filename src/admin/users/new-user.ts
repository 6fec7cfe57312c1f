import { ValidateIf } from 'class-validator';
import { TextField } from '../../platform/http/fields.js';
import { EMAIL_RULE, UserFields } from '../../users/user-fields.js';

export class NewUser extends UserFields {
  // Replaces the inherited condition, which lets the field be absent.
  @ValidateIf(() => true)
  @TextField({ description: 'The address that the user signs in with.', required: true, ...EMAIL_RULE })
  declare email: string;
}
