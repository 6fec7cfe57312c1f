import { ENGLISH } from '../i18n/language.js';
import { Text, text } from '../i18n/text.js';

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
  /** What to do about it, as a sentence. */
  fix: string;
}

export interface RefusalDetails extends Explanation {
  status?: number;
  headers?: Record<string, string>;
  /** The input field at fault, so that a form or a file can point at it. */
  field?: string;
  /** Where the error page leads someone who cannot simply try again. */
  next?: { label: Text; href: string };
  /** What a page says, where the description is for a program's developer. */
  text?: Text;
}

/** The one error type of the API: a description that the caller may see, and an explanation that it may not. */
export class Refusal extends Error {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly explanation: Explanation;
  readonly field?: string;
  readonly next?: RefusalDetails['next'];
  readonly text?: Text;

  /** @param description a `Text` if a user may read it on a page */
  constructor(
    readonly code: ErrorCode,
    description: string | Text,
    { status, headers = {}, field, next, text: shown, ...explanation }: RefusalDetails,
  ) {
    super(description instanceof Text ? ENGLISH.plain(description) : description);
    this.text = description instanceof Text ? description : shown;
    this.status = status ?? STATUS_BY_CODE[code];
    this.headers = headers;
    this.field = field;
    this.next = next;
    this.explanation = explanation;
  }

  static unavailable(cause: string, fix: string): Refusal {
    return new Refusal('temporarily_unavailable', text('error.unavailable'), {
      cause,
      fix,
      headers: { 'retry-after': '1' },
    });
  }

  static tooManyRequests(retryAfterSeconds: number, explanation: Explanation): Refusal {
    return new Refusal('rate_limit_exceeded', 'Too many requests. Please try again later.', {
      ...explanation,
      headers: { 'retry-after': String(Math.max(1, Math.ceil(retryAfterSeconds))) },
    });
  }

  /** @param problem the rule that the value breaks, as the rest of a sentence that starts with the field's name */
  static invalidField(field: string, problem: string, code: ErrorCode = 'invalid_request'): Refusal {
    const cause = `${field} ${problem}`;
    const fix =
      code === 'conflict'
        ? `Choose another ${field}, or change the record that has it.`
        : `Correct ${field} and send it again.`;
    return new Refusal(code, cause, { cause, fix, field });
  }

  /** For a protocol parameter, where the rule alone does not tell a developer what to change. */
  static invalidParameter(field: string, problem: string, fix: string): Refusal {
    const cause = `${field} ${problem}`;
    return new Refusal('invalid_request', cause, { cause, fix, field });
  }

  static notFound(kind: string): Refusal {
    return new Refusal('not_found', `There is no such ${kind}`, {
      cause: `the ${kind} does not exist, or has just been removed`,
      fix: 'Read the list again, and use an id from it.',
    });
  }

  /** RFC 6749 §5.2 allows printable ASCII without `"` and `\` in a description. */
  body(): { error: ErrorCode; error_description: string } {
    const description = this.message.replaceAll('"', "'").replace(/[^\x20-\x5b\x5d-\x7e]/g, '?');
    return { error: this.code, error_description: description.slice(0, 500) };
  }
}
