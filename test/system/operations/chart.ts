import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { succeed } from '../../support/checkout.js';
import { scratchFolder } from '../../support/process.js';
import { findHelm } from './tools.js';

export const CHART = join(PACKAGE_ROOT, 'helm/portico');

export const MINIMAL = { issuer: 'https://id.example.com', existingSecret: 'portico' };

export async function helm(command: string[], values: object): Promise<string> {
  const file = join(scratchFolder(), 'values.json');
  writeFileSync(file, JSON.stringify(values));
  return succeed(await findHelm(), [...command, CHART, '--namespace', 'auth', '--values', file]);
}

export async function render(values: object, release = 'id') {
  const documents = parseAllDocuments(await helm(['template', release], values));
  const manifests = documents.map((document) => {
    if (document.errors.length > 0) throw document.errors[0];
    return document.toJS();
  });
  return manifests.filter(Boolean);
}

export function one(manifests, kind: string, name?: string) {
  return manifests.find((found) => found.kind === kind && (!name || found.metadata.name === name));
}

export function podOf(manifest) {
  return manifest.kind === 'Pod' ? manifest.spec : manifest.spec.template.spec;
}
