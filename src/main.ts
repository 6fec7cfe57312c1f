#!/usr/bin/env node
import 'reflect-metadata';
import { serve } from './cli/serve.js';
import { readEnvironment } from './platform/config/environment.js';
import { loadSettings, unknownVariableWarnings } from './platform/config/load-settings.js';
import { OperatorError } from './platform/runtime/errors.js';

try {
  const environment = readEnvironment();
  for (const warning of unknownVariableWarnings(environment)) console.error(`Warning: ${warning}`);
  await serve(loadSettings(environment));
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = 1;
}
