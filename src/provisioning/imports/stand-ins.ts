/** What consoles, templates and careful people write where a secret or a password was. */
const STAND_INS = [
  /^([*•●!#-]+|x{3,})$/i,
  /^(redacted|masked|hidden|removed|n\/a|none|null|undefined)$/i,
  /^(<[\w -]+>|\[[\w -]+\]|%\w+%|__\w+__|@\w+@)$/,
  /\$\{.+\}|\$\(.+\)|\{\{.+\}\}/,
  /^\$([A-Z][A-Z\d_]+|\w+(\.\w+)+)$/,
];

/** Anyone could guess such a value, so it is never stored as a secret or a password. */
export function isStandIn(value: string): boolean {
  return value.length <= 1024 && STAND_INS.some((shape) => shape.test(value.trim()));
}
