import { IO } from '../effect/io.js';
import type { Direction } from './attempts.js';
import type { Source, WaitEnd } from './lane.js';
import { OperationLane } from './operation-lane.js';
import type { Registration } from './registration.js';

/**
 * A registration that no selector reports to. Its owner calls `reads.notify()` or `writes.notify()` when
 * an operation that blocked may go on, and overrides the hooks to learn when one waits.
 */
export class SignaledRegistration implements Registration, Source {
  readonly reads: OperationLane = new OperationLane(this, 'read');
  readonly writes: OperationLane = new OperationLane(this, 'write');
  readonly closedByShutdown: boolean = false;
  released = false;

  constructor(readonly subject: string) {}

  waitStarted(_direction: Direction): void {}

  waitEnded(_direction: Direction, _end: WaitEnd): void {}

  wokeInVain(): void {}

  keepAlive(_reads: boolean, _writes: boolean): void {}

  release(after: () => void): IO<void> {
    this.releaseLanes();
    after();
    return IO.unit;
  }

  protected releaseLanes(): void {
    this.released = true;
    this.reads.release();
    this.writes.release();
  }
}
