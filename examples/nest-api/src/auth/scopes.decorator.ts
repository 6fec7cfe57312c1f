import { type CustomDecorator, SetMetadata } from '@nestjs/common';

export const SCOPES = 'scopes';

/** The token must have all of these scopes. */
export const Scopes = (...scopes: string[]): CustomDecorator => SetMetadata(SCOPES, scopes);
