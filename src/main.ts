#!/usr/bin/env node
import 'reflect-metadata';
import { UsageError } from './cli/usage-error.js';
import { OperatorError } from './platform/runtime/errors.js';

try {
  // Not a static import, which the bundle could run ahead of reflect-metadata.
  const { runCommand } = await import('./cli/commands.js');
  await runCommand(process.argv.slice(2));
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
