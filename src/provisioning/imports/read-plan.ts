import { assertUserCount, type Plan, type SourceContext } from './plan.js';
import type { OnProgress, Progress } from './progress.js';
import type { InputFile } from './reading/input-file.js';
import { IMPORT_SOURCES, type SourceName } from './sources/source-list.js';

/** Reads and checks an export whole, without the database. @throws OperatorError that names the place of a fault */
export async function readPlan(
  source: SourceName,
  context: SourceContext,
  onProgress: OnProgress,
): Promise<Plan> {
  const progress: Progress = {
    step: 'reading',
    done: 0,
    total: context.files.reduce((sum, { size }) => sum + size, 0),
  };
  let isReading = true;
  const watched = (file: InputFile): InputFile => {
    let furthest = 0;
    return {
      ...file,
      async *open() {
        let position = 0;
        for await (const bytes of file.open()) {
          progress.done += Math.max((position += bytes.length) - furthest, 0);
          furthest = Math.max(furthest, position);
          if (isReading) await onProgress(progress);
          yield bytes;
        }
      },
    };
  };

  const read = await IMPORT_SOURCES[source].load();
  const plan = await read({ ...context, files: context.files.map(watched) });
  isReading = false;
  assertUserCount(plan.userCount ?? 0);
  return plan;
}
