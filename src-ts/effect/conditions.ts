import { IO } from './io.js';

/**
 * Lets fibers wait for a condition on mutable state, whose owner says when it has changed.
 *
 * Each change asks every waiter. So it is for a fixed few, or for a change that serves them all.
 * Fibers that compete for something wait in a `WaitList`, or take turns with a `Semaphore`.
 */
export class Conditions {
  private readonly checks = new Set<() => void>();

  /** Waits until `holds`, which is asked when the effect runs and after each change. */
  until(holds: () => boolean): IO<void> {
    return IO.async((resolve) => {
      const check = (): void => {
        if (!holds()) return;
        this.checks.delete(check);
        resolve();
      };
      this.checks.add(check);
      check();
      return IO.delay(() => this.checks.delete(check));
    });
  }

  changed(): void {
    for (const check of this.checks) check();
  }
}
