import { applyDecorators } from '@nestjs/common';
import { ApiBody, ApiConsumes, ApiProduces, ApiProperty, ApiQuery, ApiResponse } from '@nestjs/swagger';
import { ERROR_CODES } from './refusal.js';

export class ErrorReply {
  @ApiProperty({ description: `One of: ${ERROR_CODES.join(', ')}.`, example: 'invalid_request' })
  error!: string;

  @ApiProperty({
    description: 'What is safe to tell the caller. The exact cause is logged under X-Request-Id.',
  })
  error_description!: string;
}

export interface ParameterDoc {
  description: string;
  required?: boolean;
  choices?: readonly string[];
  example?: string;
}

export type ParameterDocs = Record<string, ParameterDoc>;

export function ApiRefusals(refusals: Record<number, string>): MethodDecorator & ClassDecorator {
  return applyDecorators(
    ...Object.entries(refusals).map(([status, description]) =>
      ApiResponse({ status: Number(status), description, type: ErrorReply }),
    ),
  );
}

export function ApiForm(parameters: ParameterDocs): MethodDecorator {
  const entries = Object.entries(parameters);
  const required = entries.filter(([, parameter]) => parameter.required).map(([name]) => name);
  // Without an empty example, Swagger UI fills in and sends the word "string" for every field.
  const properties = Object.fromEntries(
    entries.map(([name, { description, choices, example = '' }]) => [
      name,
      { type: 'string', description, example, ...(choices && { enum: [...choices] }) },
    ]),
  );
  return applyDecorators(
    ApiConsumes('application/x-www-form-urlencoded'),
    ApiBody({ schema: { type: 'object', properties, ...(required.length > 0 && { required }) } }),
  );
}

export function ApiQueryParameters(parameters: ParameterDocs): MethodDecorator {
  return applyDecorators(
    ...Object.entries(parameters).map(([name, { description, required = false, choices, example }]) =>
      ApiQuery({
        name,
        description,
        required,
        schema: { type: 'string', example, enum: choices && [...choices] },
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
