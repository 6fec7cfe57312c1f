import { counted } from './report.js';

export interface Progress {
  /** Bytes while the files are checked, and then users. */
  step: 'reading' | 'users';
  done: number;
  total: number;
}

/** It can stop the import by throwing. */
export type OnProgress = (progress: Progress) => void | Promise<void>;

export function describeProgress({ step, done, total }: Progress): { percent: number; text: string } {
  const percent = total > 0 ? Math.min(Math.floor((done / total) * 100), 100) : 0;
  return {
    percent,
    text:
      step === 'reading' ? 'Checking the files' : `${done.toLocaleString('en')} of ${counted(total, 'user')}`,
  };
}
