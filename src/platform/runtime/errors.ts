/** A problem that the operator can mend, told in a plain sentence without a stack trace. */
export class OperatorError extends Error {}

/** Returned in place of a result, for a failure that the caller expects and words in its own way. */
export class Fault {
  constructor(readonly cause: string) {}
}

/** The `code` of a system or database error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  const { message, errors } = (error ?? {}) as { message?: unknown; errors?: unknown };
  if (typeof message === 'string' && message !== '') return message;
  // A failed connection to a name with several addresses is an AggregateError with no message.
  if (Array.isArray(errors) && errors.length > 0) return errors.map(messageOf).join(', ');
  return codeOf(error) ?? String(error);
}
