type Names = readonly string[] | null | undefined;

/** The names of `wanted` that are not among `held`. */
export function added(held: Names, wanted: Names): string[] {
  const had = new Set(held);
  return wanted?.filter((name) => !had.has(name)) ?? [];
}

/** A list of names as it is stored. */
export function sortedSet(names: Names): string[] {
  return [...new Set(names)].sort();
}
