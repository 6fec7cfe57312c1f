import { closeSync, openSync, writeSync } from 'node:fs';
import { TextDecoder } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { stringify } from 'csv-stringify/sync';

import { codeOf, OperatorError } from '../platform/runtime/errors.js';
import { systemOrigin } from '../platform/runtime/origin.js';
import { Importer } from '../provisioning/imports/importer.js';
import { describeProgress, type OnProgress } from '../provisioning/imports/progress.js';
import { readPlan } from '../provisioning/imports/read-plan.js';
import { filesAt } from '../provisioning/imports/reading/input-file.js';
import { reportText } from '../provisioning/imports/report-view.js';
import { leftOut, type Note, Report, type Topic } from '../provisioning/imports/report.js';
import {
  findMisplacedOption,
  IMPORT_SOURCES,
  SOURCE_NAMES,
} from '../provisioning/imports/sources/source-list.js';
import type { Invocation } from './invocation.js';
import { ProgressBar } from './progress-bar.js';
import { UsageError } from './usage-error.js';
import { withServices } from './with-services.js';

export async function runImport({
  settings,
  environment,
  argumentList,
  flags,
  options,
}: Invocation): Promise<void> {
  const [named, ...paths] = argumentList;
  const source = SOURCE_NAMES.find((name) => name === named);
  if (!source || paths.length === 0)
    throw new UsageError(`Name a source and its files: portico import ${SOURCE_NAMES.join('|')} PATH...`);
  const { realm, encoding } = options;
  const misplaced = findMisplacedOption(source, options);
  if (misplaced) throw new UsageError(`--${misplaced} does not go with ${source}.`);
  if (encoding && !isEncoding(encoding))
    throw new UsageError(`There is no encoding ${encoding}. Name one such as windows-1251 or shift_jis.`);
  // V8 would let garbage grow to several times the live heap.
  setFlagsFromString('--heap-growing-percent=50');

  const dryRun = flags.includes('dry-run');
  const notes = options.report === undefined ? undefined : openNotes(options.report);
  const report = new Report(notes?.write);
  const bar = new ProgressBar();
  let isInterrupted = false;
  const onProgress: OnProgress = (progress) => {
    if (isInterrupted)
      throw new OperatorError(
        'The import was interrupted. What it has written stays, and running it again finishes it.',
      );
    const { percent, text } = describeProgress(progress);
    bar.show(percent, text);
  };

  try {
    const skip = (path: string): void =>
      report.note(
        'file',
        path,
        leftOut(
          'It is in the folder, but is not of a kind that is read.',
          'If it is a part of the export, name it by itself.',
        ),
      );
    const files = filesAt(paths, IMPORT_SOURCES[source].endings, skip);
    const plan = await readPlan(
      source,
      { files, report, settings, environment, realm, encoding },
      onProgress,
    ).catch((error: unknown) => {
      throw error instanceof OperatorError
        ? new OperatorError(`${error.message}\nNothing was written.`)
        : error;
    });
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (isInterrupted = true));
    await withServices(settings, (app) =>
      app.get(Importer).run(plan, { origin: systemOrigin('command line'), report, dryRun, onProgress }),
    );
  } finally {
    bar.clear();
    notes?.close();
  }
  console.log(reportText(report.toJSON(), dryRun));
}

function isEncoding(name: string): boolean {
  try {
    return Boolean(new TextDecoder(name));
  } catch {
    return false;
  }
}

/** It overwrites nothing: `--report users.csv` is an easy slip. */
function openNotes(path: string): {
  write: (topic: Topic, name: string, note: Note) => void;
  close: () => void;
} {
  let file: number;
  try {
    file = openSync(path, 'wx', 0o600);
  } catch (error) {
    throw new OperatorError(
      `--report names ${path}, which ${codeOf(error) === 'EEXIST' ? 'exists already' : `cannot be created (${codeOf(error)})`}.`,
    );
  }
  const writeRow = (row: string[]): void => void writeSync(file, stringify([row], { escape_formulas: true }));
  writeRow(['level', 'kind', 'name', 'note', 'to_do']);
  return {
    write: (topic, name, { level, text, fix = '' }) => writeRow([level, topic, name, text, fix]),
    close: () => closeSync(file),
  };
}
