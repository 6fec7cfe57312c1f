import { OperatorError } from '../platform/runtime/errors.js';

export class UsageError extends OperatorError {
  constructor(problem: string) {
    super(`${problem}\nRun portico --help for the commands.`);
  }
}
