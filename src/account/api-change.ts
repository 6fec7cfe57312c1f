import { applyDecorators } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { ApiForm, ApiRedirect } from '../platform/http/openapi.js';
import { FORM_TOKEN } from '../sign-in/sign-in-links.service.js';

/** Documents one of the account page's buttons. */
export function ApiChange(summary: string, fields: Record<string, string> = {}): MethodDecorator {
  const described = Object.entries(fields).map(
    ([name, description]) => [name, { description, required: true }] as const,
  );
  return applyDecorators(
    ApiOperation({ summary }),
    ApiForm({ ...Object.fromEntries(described), ...FORM_TOKEN }),
    ApiRedirect('To the account page.', 303),
  );
}
