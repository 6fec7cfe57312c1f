import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { subjectOf } from '../../users/subjects.js';
import { STORED_USER_FIELDS, StoredUserFields, userFieldsOf } from '../../users/user-columns.js';
import { User } from '../../users/user.entity.js';

/** Documents the stored fields, which every reply has. */
function HasStoredFields(): ClassDecorator {
  return ({ prototype }) => {
    for (const { name, definition, isNullable } of STORED_USER_FIELDS) {
      const schema = { ...definition.schema, ...((isNullable || name === 'email') && { nullable: true }) };
      ApiProperty(schema)(prototype as object, name);
    }
  };
}

class AcceptedTerms {
  @ApiProperty() url!: string;
  @ApiProperty({ format: 'date-time' }) at!: string;
}

/** A user, as the admin API answers with one. */
@HasStoredFields()
export class ManagedUser {
  @ApiProperty({ format: 'uuid' })
  id!: string;

  @ApiProperty({ description: 'The `sub` of their tokens: their id, unless they came with another.' })
  subject!: string;

  @ApiProperty()
  has_password!: boolean;

  @ApiProperty()
  has_second_factor!: boolean;

  @ApiProperty({ description: 'Made by signing up, or by a first sign-in through a provider.' })
  self_registered!: boolean;

  @ApiPropertyOptional({ description: 'If they accepted terms when they signed up.', type: AcceptedTerms })
  accepted_terms?: AcceptedTerms;

  @ApiProperty()
  created_at!: Date;

  @ApiProperty()
  updated_at!: Date;
}

export function managedUserOf(user: User): ManagedUser & StoredUserFields {
  return {
    id: user.id,
    subject: subjectOf(user),
    ...userFieldsOf(user),
    has_password: user.passwordHash !== null,
    has_second_factor: user.hasSecondFactor,
    self_registered: user.selfRegistered,
    accepted_terms: user.acceptedTerms ?? undefined,
    created_at: user.createdAt,
    updated_at: user.updatedAt,
  };
}
