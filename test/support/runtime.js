import { Script } from 'node:vm';
import JestRuntime from 'jest-runtime';

const sources = new Map();
const scripts = new Map();

/**
 * Jest reads and compiles thousands of modules again for each test file. This does it once for each worker.
 * Every file still runs them anew in its own sandbox, so files share no state.
 */
export default class Runtime extends JestRuntime {
  constructor(config, environment, resolver, transformer, files, coverage, ...rest) {
    super(config, environment, resolver, transformer, files, coverage, ...rest);
    // Coverage counts characters, which the wrapper below would shift.
    if (coverage.collectCoverage) return;

    // Neither is public. If a later Jest lacks one, this throws, and `runtime` can be left out of the configuration.
    const { executor, fileCache } = this;
    const compile = executor.compile.bind(executor);
    const readFile = fileCache.readFile.bind(fileCache);

    fileCache.readFile = (filename) => {
      if (!filename.includes('node_modules')) return readFile(filename);
      if (!sources.has(filename)) sources.set(filename, readFile(filename));
      return sources.get(filename);
    };

    executor.compile = (code, filename) => {
      const context = environment.getVmContext();
      if (!context) return null;
      if (scripts.get(filename)?.code !== code) {
        const wrapped = `(function (${executor.injectedModuleParameters}) {\n${code}\n})`;
        try {
          scripts.set(filename, { code, script: new Script(wrapped, { filename, lineOffset: -1 }) });
        } catch {
          // Jest explains a syntax error better, and accepts a `#!` line.
          return compile(code, filename);
        }
      }
      return scripts.get(filename).script.runInContext(context);
    };
  }
}
