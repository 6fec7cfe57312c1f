// NestJS is ESM and @nestjs/throttler is CommonJS, which Jest's ESM mode cannot mix. So all runs as CommonJS,
// and the packages that ship only ESM are compiled along with our own code.
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const readJson = (path) => JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));
const { packages } = readJson('package-lock.json');

function isModule(path) {
  try {
    return readJson(`${path}/package.json`).type === 'module';
  } catch {
    return false;
  }
}

const modules = Object.keys(packages)
  .filter((path) => path !== '' && isModule(path))
  .map((path) => path.split('node_modules/').at(-1));

const swc = { ...readJson('.swcrc'), swcrc: false, module: { type: 'commonjs' } };

const shared = {
  testEnvironment: '<rootDir>/test/support/environment.js',
  globalSetup: '<rootDir>/test/support/global-setup.js',
  globalTeardown: '<rootDir>/test/support/global-teardown.js',
  setupFiles: ['reflect-metadata'],
  roots: ['<rootDir>/test', '<rootDir>/src'],
  transform: { '\\.(ts|m?js)$': ['@swc/jest', swc] },
  transformIgnorePatterns: [
    `/node_modules/(?!.*node_modules/)(?!(${modules.join('|')})/)`,
    '<rootDir>/dist/',
    '<rootDir>/test/support/.*\\.c?js$',
  ],
  resolver: '<rootDir>/test/support/resolver.cjs',
  runtime: '<rootDir>/test/support/runtime.js',
};

export default {
  // Long enough for a machine that is busy with other work.
  testTimeout: 240_000,
  maxWorkers: Math.min(availableParallelism(), 4),
  testSequencer: '<rootDir>/test/support/sequencer.js',
  workerIdleMemoryLimit: '1500MB',
  reporters: ['default', '<rootDir>/test/support/totals-reporter.js'],
  collectCoverageFrom: ['src/**/*.ts'],
  coverageProvider: 'v8',
  coverageReporters: ['text-summary', 'lcov'],
  projects: [
    {
      ...shared,
      displayName: 'main',
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: ['/test/system/'],
    },
    { ...shared, displayName: 'system', testMatch: ['**/test/system/**/*.test.ts'] },
  ],
};
