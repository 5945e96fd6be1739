import { invalidArgument } from '../../errors.js';
import type { IEvent } from './types.js';

/** One event, with node-pty's way to listen to it. */
export class Emitter<T> {
  /** It is replaced and never changed, so a listener may subscribe or dispose while it is called. */
  private listeners: readonly { listener: (event: T) => unknown }[] = [];

  readonly subscribe: IEvent<T> = (listener) => {
    if (typeof listener !== 'function') throw invalidArgument('a listener', 'a function', listener);
    const entry = { listener };
    this.listeners = [...this.listeners, entry];
    return {
      dispose: () => {
        this.listeners = this.listeners.filter((each) => each !== entry);
      },
    };
  };

  fire(event: T): void {
    for (const { listener } of this.listeners) listener(event);
  }
}
