import { applyDecorators } from '@nestjs/common';
import { ApiBody, ApiConsumes, ApiProduces, ApiProperty, ApiQuery, ApiResponse } from '@nestjs/swagger';
import { ERROR_CODES } from './refusal.js';
import { FORM_TYPE } from './request-params.js';

export class ErrorReply {
  @ApiProperty({ description: `One of: ${ERROR_CODES.join(', ')}.`, example: 'invalid_request' })
  error!: string;

  @ApiProperty({
    description: 'What is safe to tell the caller. The exact cause is logged under X-Request-Id.',
  })
  error_description!: string;
}

interface ParameterDoc {
  description: string;
  required?: boolean;
  choices?: readonly string[];
  example?: string;
  /** Text, unless stated. */
  type?: 'integer';
  repeats?: boolean;
}

export type ParameterDocs = Record<string, ParameterDoc>;

export function ApiRefusals(refusals: Record<number, string>): MethodDecorator & ClassDecorator {
  return applyDecorators(
    ...Object.entries(refusals).map(([status, description]) =>
      ApiResponse({ status: Number(status), description, type: ErrorReply }),
    ),
  );
}

function schemaOf({ type, choices, repeats }: ParameterDoc): object {
  if (repeats) return { type: 'array', items: { type: 'string' } };
  if (choices?.join() === 'true,false') return { type: 'boolean' };
  return { type: type ?? 'string', ...(choices && { enum: [...choices] }) };
}

export function ApiForm(parameters: ParameterDocs): MethodDecorator {
  const entries = Object.entries(parameters);
  const required = entries.filter(([, parameter]) => parameter.required).map(([name]) => name);
  const properties = Object.fromEntries(
    entries.map(([name, parameter]) => [
      name,
      { ...schemaOf(parameter), description: parameter.description, example: parameter.example },
    ]),
  );
  return applyDecorators(
    ApiConsumes(FORM_TYPE),
    ApiBody({ schema: { type: 'object', properties, ...(required.length > 0 && { required }) } }),
  );
}

export function ApiQueryParameters(parameters: ParameterDocs): MethodDecorator {
  return applyDecorators(
    ...Object.entries(parameters).map(([name, parameter]) =>
      ApiQuery({
        name,
        description: parameter.description,
        required: parameter.required ?? false,
        schema: { ...schemaOf(parameter), example: parameter.example },
      }),
    ),
  );
}

export function ApiPage(description: string): MethodDecorator {
  return ApiResponse({ status: 200, description, content: { 'text/html': { schema: { type: 'string' } } } });
}

export function ApiText(description: string): MethodDecorator {
  return applyDecorators(ApiProduces('text/plain'), ApiResponse({ status: 200, description, type: String }));
}

export function ApiRedirect(description: string, status = 302): MethodDecorator {
  return ApiResponse({ status, description, headers: { Location: { schema: { type: 'string' } } } });
}

/** An access token with this scope: pasted, or got by the code flow. */
export function tokenSecurity(...anyOf: string[]): Record<string, string[]>[] {
  return [{ bearer: [] }, ...anyOf.map((scope) => ({ oauth: [scope] }))];
}
