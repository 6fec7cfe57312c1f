const STATUS_BY_CODE = {
  invalid_request: 400,
  invalid_client: 401,
  invalid_grant: 400,
  unauthorized_client: 400,
  unsupported_grant_type: 400,
  unsupported_response_type: 400,
  invalid_scope: 400,
  access_denied: 403,
  login_required: 401,
  consent_required: 403,
  request_not_supported: 400,
  request_uri_not_supported: 400,
  registration_not_supported: 400,
  unmet_authentication_requirements: 403,
  invalid_request_uri: 400,
  invalid_target: 400,
  invalid_dpop_proof: 400,
  authorization_pending: 400,
  slow_down: 400,
  expired_token: 400,
  invalid_token: 401,
  insufficient_scope: 403,
  insufficient_user_authentication: 401,
  invalid_redirect_uri: 400,
  invalid_client_metadata: 400,
  not_found: 404,
  conflict: 409,
  precondition_failed: 412,
  rate_limit_exceeded: 429,
  server_error: 500,
  temporarily_unavailable: 503,
} as const;

export type ErrorCode = keyof typeof STATUS_BY_CODE;

export const ERROR_CODES = Object.keys(STATUS_BY_CODE) as ErrorCode[];

/** Why a request was refused, for operators only. It must hold no secret. */
export interface Explanation {
  cause: string;
  expected?: string;
  received?: string;
  fix?: string;
}

export interface RefusalDetails extends Partial<Explanation> {
  status?: number;
  headers?: Record<string, string>;
  /** The input field at fault, so that a form or a file can point at it. */
  field?: string;
}

/** The one error type of the API: a description that the caller may see, and an explanation that it may not. */
export class Refusal extends Error {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly explanation: Explanation;
  readonly field?: string;

  constructor(
    readonly code: ErrorCode,
    description: string,
    { status, headers = {}, field, cause = description, ...more }: RefusalDetails = {},
  ) {
    super(description);
    this.status = status ?? STATUS_BY_CODE[code];
    this.headers = headers;
    this.field = field;
    this.explanation = { cause, ...more };
  }

  static unavailable(cause: string): Refusal {
    return new Refusal(
      'temporarily_unavailable',
      'The server is temporarily unavailable. Please try again.',
      {
        cause,
        headers: { 'retry-after': '1' },
      },
    );
  }

  static tooManyRequests(retryAfterSeconds: number, explanation: Explanation): Refusal {
    return new Refusal('rate_limit_exceeded', 'Too many requests. Please try again later.', {
      ...explanation,
      headers: { 'retry-after': String(Math.max(1, Math.ceil(retryAfterSeconds))) },
    });
  }

  static invalidField(field: string, problem: string, code: ErrorCode = 'invalid_request'): Refusal {
    return new Refusal(code, `${field} ${problem}`, { field });
  }

  /** RFC 6749 §5.2 allows printable ASCII without `"` and `\` in a description. */
  body(): { error: ErrorCode; error_description: string } {
    const description = this.message.replaceAll('"', "'").replace(/[^\x20-\x5b\x5d-\x7e]/g, '?');
    return { error: this.code, error_description: description.slice(0, 500) };
  }
}
