import type { Transaction } from './transaction.js';

/** Lets the modules above a record act on its changes, in the same transaction, without it knowing them. */
export class Hooks<Subject> {
  private readonly hooks: ((tx: Transaction, subject: Subject) => unknown)[] = [];

  add(hook: (tx: Transaction, subject: Subject) => unknown): void {
    this.hooks.push(hook);
  }

  async run(tx: Transaction, subject: Subject): Promise<void> {
    for (const hook of this.hooks) await hook(tx, subject);
  }
}
