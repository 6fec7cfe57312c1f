/** The `acr` values: one factor, or more than one. */
export const SINGLE_FACTOR = '1';
export const MULTI_FACTOR = '2';

export function assuranceOf(methods: readonly string[]): string {
  return methods.includes('mfa') ? MULTI_FACTOR : SINGLE_FACTOR;
}

export function isMultiFactor({ methods }: { methods: readonly string[] }): boolean {
  return assuranceOf(methods) === MULTI_FACTOR;
}
