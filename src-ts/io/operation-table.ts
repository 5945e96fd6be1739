import type { PollerKey } from '../effect/scheduler.js';
import { IS_AWAITED } from '../runtime/event-loop.js';
import { Batches } from './batches.js';
import { courier } from './courier.js';
import type { FileDescriptorPoller } from './file-descriptor-poller.js';
import { Registry } from './registry.js';
import type { ReadinessListener, Selector, Watch } from './selector.js';

/** What tidepoll's own selectors can do for tidepoll's own sockets. */
export interface OwningSelector {
  /** Whether a short read of a TCP socket may be trusted to have drained it. */
  readonly shortReadDrains: boolean;
  /** Watches both directions of `fd` itself, with no duplicate and no change of its mode. */
  watchOwned(fd: number, listener: ReadinessListener): OwnedWatch;
}

/** The watch of a socket that the selector closes if it is closed first. */
export interface OwnedWatch extends Watch {
  /** Called at a shutdown in place of `close`. */
  forfeit(): void;
}

/** The key of the poller that runs operations directly. Every `selectorSystem` offers it. */
export const OperationPoller: PollerKey<OperationTable> = Object.freeze({ name: 'TransferPoller' });

/** A selector system's PollData, with what its registrations share. */
export class OperationTable<S extends Selector = Selector> extends Registry<S> {
  readonly batches = new Batches();

  constructor(
    selector: S,
    readonly owning: OwningSelector | undefined,
  ) {
    super(selector);
  }

  get [IS_AWAITED](): boolean {
    return this.waits > 0;
  }

  /** False if another system has wrapped this one's poller, and so expects to see all waits. */
  isBehind(poller: FileDescriptorPoller): boolean {
    return poller === this.poller;
  }

  /** Settles what the last turn left over, before the next poll. */
  endTurn(): void {
    this.batches.endTurn();
    courier.refresh();
  }

  override poll(nanos: number, reportFailure: (error: unknown) => void): boolean {
    this.endTurn();
    return super.poll(nanos, reportFailure);
  }
}
