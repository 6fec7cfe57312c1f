import { parse } from 'dotenv';
import { OperatorError } from '../runtime/errors.js';

const LINE =
  /^\s*(?:export\s+|declare\s+-x\s+|Environment=(?="?OAUTH2_)|set\s+|setx\s+|\$env:|ENV\s+|-\s+|-e\s+)?["']?([A-Za-z_]\w*)(.*)/i;
const SETTING = /^OAUTH2_/i;
/** The file may also serve other programs, but the configuration file can refer to any secret in it. */
const SECRET = /PASSWORD|SECRET|TOKEN$|KEY$/i;
const ALSO_READ = /^(PG[A-Z]|OTEL_|(HTTPS?|NO)_PROXY$)/i;

/**
 * dotenv skips a line that it cannot read, cuts a value at `#` and lets a later line win, all in silence.
 * @throws OperatorError when that would happen to a setting. For other variables, it is a warning.
 */
export function parseDotEnv(saved: string, warn: (warning: string) => void): Record<string, string> {
  // A line that was copied from a web page may start with one.
  const content = saved.replace(/^[\u200b\u2060\ufeff]+/gm, '');
  const variables = parse(content);
  const earlier = new Map<string, { line: number; value?: string }>();
  content.split('\n').forEach((text, index) => {
    const [, name = '', rest = ''] = LINE.exec(text) ?? [];
    if (![SETTING, SECRET, ALSO_READ].some((pattern) => pattern.test(name))) return;
    const [, gap, written] = /^\s*[=:](\s*)(.*)/.exec(rest) ?? [];
    // It may be a line inside a quoted value, which must not be repeated.
    if (!SETTING.test(name) && !written) return;
    const line = index + 1;
    const note = (problem: string): void => warn(`Line ${line} of .env ${problem}.`);
    const refuse = (problem: string): void => {
      if (SETTING.test(name)) throw new OperatorError(`Line ${line} of .env ${problem}.`);
      note(problem);
    };
    const value = parse(text)[name];
    if (value === undefined || written === undefined) return refuse(`must have the form ${name}=value`);
    if (!(name in variables)) return refuse('is inside a quote that an earlier line does not close');

    const before = earlier.get(name);
    if (before && before.value !== value) note(`sets ${name} again, so line ${before.line} is ignored`);
    earlier.set(name, { line, value });

    const [colour] = /^#([\da-f]{3}){1,2}(?=\s|$)/i.exec(written) ?? [];
    const isQuoted = /^(["'`]).*\1\s*(#.*)?$/.test(written) || variables[name]?.includes('\n');
    if (colour && name.endsWith('_COLOR')) variables[name] ||= colour;
    else if (!isQuoted && (gap ? /^[^#]*[^\s#]#/ : /^[^#]*[^\s#]#|^#\S/).test(written))
      refuse(`has a # in the value of ${name}; put the value in quotes, or a space before a comment`);
    else if (!isQuoted && (SECRET.test(name) ? /^[^#]*#[^\s#]/ : /^[^#]*#\d/).test(written))
      note(`has a # that ends the value of ${name}; if it is part of the value, put that in quotes`);
    else if (!isQuoted && /^[^#]*\sOAUTH2_\w+=/.test(written))
      note(`has another setting inside the value of ${name}; give each its own line`);
    else if (/^".*\\[nr"\\$]/.test(written))
      note(
        `has a backslash in double quotes, where \\n is a line break and nothing else is an escape; put ${name} in single quotes`,
      );
  });
  return variables;
}
