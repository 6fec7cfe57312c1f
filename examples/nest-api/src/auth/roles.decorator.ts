import { type CustomDecorator, SetMetadata } from '@nestjs/common';

export const ROLES = 'roles';

/** The token's `roles` claim must list at least one of these. */
export const Roles = (...roles: string[]): CustomDecorator => SetMetadata(ROLES, roles);
