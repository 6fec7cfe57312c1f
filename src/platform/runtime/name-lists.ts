type Names = readonly string[] | null | undefined;

/** Those of `names` that are not among `others`. */
export function difference(names: Names, others: Names): string[] {
  const known = new Set(others);
  return names?.filter((name) => !known.has(name)) ?? [];
}

/** A list of names as it is stored. */
export function sortedSet(names: Names): string[] {
  return [...new Set(names)].sort();
}
