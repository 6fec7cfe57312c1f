let next: Promise<void> | undefined;

/** Resolves, for all its callers at once, when the event loop has read everything that has arrived. */
export function endOfTurn(): Promise<void> {
  return (next ??= new Promise((resolve) =>
    setImmediate(() => {
      next = undefined;
      resolve();
    }),
  ));
}
