import type { Environment } from '../../platform/config/environment.js';
import { hasCurlyQuotes, holdsReference, referenceIn } from '../../platform/config/typos.js';
import { Refusal } from '../../platform/http/refusal.js';

export function isSecret(path: string): boolean {
  return /[._](secret|password)$/.test(path);
}

/** A secret that anyone could guess from the name of a variable is never what was meant. */
export function refuseReferenceAsSecret(text: string, path: string, environment: Environment): void {
  const name = isSecret(path) && !text.includes('${') && referenceIn(text, environment);
  if (!name) return;
  // It may be a real secret, so it is repeated only when it is plainly a name.
  const shown =
    Object.hasOwn(environment, name) || /_(SECRET|PASSWORD|KEY|TOKEN)$/.test(name) ? name : 'NAME';
  throw Refusal.invalidField(
    path,
    `looks like a variable, which is written \${${shown}}; a secret of that form must come from one`,
  );
}

/** What is valid as it is written, and was probably meant otherwise. The rest of a sentence about the field. */
export function findTypoInText(text: string, path: string, environment: Environment): string | undefined {
  const literal = text.replace(/\$?\$\{[^}]*\}?/g, '');
  if (hasCurlyQuotes(text) && !/\.(description|client_name|name)$/.test(path))
    return 'is in curly quotes, which count as part of it; type plain ones';
  if (/^\{\{.*\}\}$/.test(text)) return 'is a template that nothing has filled in';
  const refers = isSecret(path)
    ? /^\$[A-Za-z_]\w*$/.test(text)
    : referenceIn(literal, environment) || holdsReference(literal);
  if (refers) return 'seems to refer to a variable, which is written ${NAME}';
  return undefined;
}

/** The same, once variables are filled in. */
export function findTypoInValue(value: string, path: string): string | undefined {
  if (/\.scope$/.test(path) && /[,;]/.test(value))
    return `has a ${value.includes(',') ? 'comma' : 'semicolon'}, which counts as part of a scope; separate scopes with spaces`;
  if (/\.scopes\[\d+\]$/.test(path) ? value.includes(',') : /\]$/.test(path) && /,\s*https?:\/\//.test(value))
    return 'has a comma, which counts as part of one item; give each item its own line';
  if (isSecret(path) && value !== value.trim())
    return 'starts or ends with a space, which counts as part of it';
  return isSecret(path) && /^(["']).*\1$/s.test(value) ? 'has quotes that count as part of it' : undefined;
}
