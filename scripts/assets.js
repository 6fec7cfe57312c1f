import { readFileSync } from 'node:fs';

const { compilerOptions } = JSON.parse(readFileSync('nest-cli.json', 'utf8'));
const endings = compilerOptions.assets.map((pattern) => pattern.replace('**/*', ''));

/** Whether nest-cli.json has a file of src/ copied beside the compiled code. */
export function isAsset(path) {
  return endings.some((ending) => path.endsWith(ending));
}
