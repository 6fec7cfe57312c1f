#!/usr/bin/env node
import 'reflect-metadata';
import { runCommand } from './cli/commands.js';
import { UsageError } from './cli/usage-error.js';
import { OperatorError } from './platform/runtime/errors.js';

try {
  await runCommand(process.argv.slice(2));
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
