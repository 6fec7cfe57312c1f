import { AsyncLocalStorage } from 'node:async_hooks';
import { runInContext } from 'node:vm';
import { TestEnvironment } from 'jest-environment-node';

/** A test cannot replace these, so `Date` and the timers are left out. */
const BUILT_INS =
  'Array, Boolean, Buffer, Error, Function, JSON, Map, Math, Number, Object, Promise, Reflect, RegExp, Set, String, Symbol';

// Jest makes a storage for each file and never disables it. Before Node 24, each one slows every later promise.
const storages = new Set();
const { run } = AsyncLocalStorage.prototype;
AsyncLocalStorage.prototype.run = function (...args) {
  storages.add(this);
  return run.apply(this, args);
};

/** Jest's Node environment, without two costs that the server does not have outside of it. */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    // Reading a global of the sandbox goes through C++ and a proxy. Reading a constant does not.
    runInContext(`const { ${BUILT_INS} } = globalThis;`, this.context);
  }

  async teardown() {
    for (const storage of storages) storage.disable();
    storages.clear();
    await super.teardown();
  }
}
