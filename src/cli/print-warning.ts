/** On standard error, so that a command's output can be piped. */
export function printWarning(warning: string): void {
  console.error(`Warning: ${warning}`);
}
