/** What consoles, templates and careful people write where a secret or a password was. */
const STAND_INS = [
  /^([*•●!#-]+|x{3,})$/i,
  /^(redacted|masked|hidden|removed|n\/a|none|null|undefined)$/i,
  /^(<[\w -]+>|\[[A-Za-z_ -]+\]|%[A-Z_]+%|__[A-Z_]+__)$/,
  /^(\$\{.+\}|\$\(.+\)|\{\{.+\}\})$/,
  /^\$([A-Z\d]+(_[A-Z\d]+)+|[A-Z]*(SECRET|PASSWORD)|\w+(\.\w+){2,})$/,
];

/** Anyone could guess such a value, so it is never stored as a secret or a password. */
export function isStandIn(value: string): boolean {
  return value.length <= 1024 && STAND_INS.some((shape) => shape.test(value.trim()));
}
