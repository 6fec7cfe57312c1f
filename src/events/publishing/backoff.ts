/** Doubles from a second up to the limit. The jitter keeps replicas from trying in step. */
export function backoffSeconds(failures: number, limit: number): number {
  return Math.min(2 ** (failures - 1), limit) * (0.75 + Math.random() / 4);
}
