import { IO } from '../effect/io.js';
import type { Scheduler } from '../effect/scheduler.js';
import type { Direction } from './attempts.js';
import type { WaitEnd } from './lane.js';
import { OperationLane, type OperationSource } from './operation-lane.js';
import type { Registration } from './registration.js';

/**
 * A registration that no selector reports to. Its owner calls `reads.notify()` or `writes.notify()` when
 * an operation that blocked may go on, and overrides the hooks to learn when one waits.
 */
export class SignaledRegistration implements Registration, OperationSource {
  readonly reads: OperationLane = new OperationLane(this, 'read');
  readonly writes: OperationLane = new OperationLane(this, 'write');
  readonly closedByShutdown: boolean = false;
  released = false;

  /** Its callbacks run on the event loop of `home`. */
  constructor(
    readonly subject: string,
    private readonly home: { readonly scheduler: Scheduler },
  ) {}

  get scheduler(): Scheduler {
    return this.home.scheduler;
  }

  waitStarted(_direction: Direction): void {}

  waitEnded(_direction: Direction, _end: WaitEnd): void {}

  spuriousWakeup(): void {}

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
