import { IO } from '../effect/io.js';

/** Tells the connections of one server that it takes no more, and waits for them to end. */
export class Drain {
  begun = false;
  /** Each is called once, when it begins. */
  readonly observers = new Set<() => void>();

  /** Waits until it has begun. */
  readonly wait: IO<void> = IO.async((resolve) => {
    if (this.begun) resolve();
    else this.observers.add(resolve);
    return IO.delay(() => this.observers.delete(resolve));
  });

  begin(): void {
    this.begun = true;
    for (const observer of this.observers) observer();
    this.observers.clear();
  }
}
