/** Gives up waiting when the signal is aborted. The work itself goes on unless it heeds that signal too. */
async function untilAborted<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
  let giveUp!: () => void;
  const aborted = new Promise<never>((_, reject) => (giveUp = () => reject(signal.reason as Error)));
  if (signal.aborted) giveUp();
  signal.addEventListener('abort', giveUp);
  try {
    return await Promise.race([work, aborted]);
  } finally {
    signal.removeEventListener('abort', giveUp);
  }
}

export class TimeoutError extends Error {
  constructor(ms: number) {
    super(`there was no answer within ${ms / 1000} s`);
  }
}

/**
 * Runs work with a signal that is aborted when the time is up, or when `outer` is.
 * @throws Timeout
 */
export async function withDeadline<Result>(
  ms: number,
  work: (signal: AbortSignal) => Promise<Result>,
  outer?: AbortSignal,
): Promise<Result> {
  outer?.throwIfAborted();
  // On Node 20, `AbortSignal.any` leaks a little for each signal that depends on a long-lived one.
  const controller = new AbortController();
  const follow = (): void => controller.abort(outer?.reason);
  outer?.addEventListener('abort', follow);
  const timer = setTimeout(() => controller.abort(new TimeoutError(ms)), ms);
  try {
    return await untilAborted(work(controller.signal), controller.signal);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener('abort', follow);
  }
}
