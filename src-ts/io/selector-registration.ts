import { IO } from '../effect/io.js';
import type { Scheduler } from '../effect/scheduler.js';
import { OperationLane, type OperationSource } from './operation-lane.js';
import type { ReadBatch } from './read-batch.js';
import { interestOf, type Registration, type RegistrationKind } from './registration.js';
import type { Registry } from './registry.js';
import type { OwnedWatch } from './selector.js';
import { SelectorSource } from './selector-source.js';
import type { WriteQueue } from './write-queue.js';

/** The registration of a system that is built on a selector. */
export class SelectorRegistration extends SelectorSource implements Registration, OperationSource {
  readonly reads: OperationLane = new OperationLane(this, 'read');
  readonly writes: OperationLane = new OperationLane(this, 'write');
  closedByShutdown = false;
  shortReadDrains: boolean;

  constructor(
    readonly scheduler: Scheduler,
    registry: Registry,
    fd: number,
    private readonly kind: RegistrationKind,
  ) {
    super(registry, fd);
    const { owning, selector } = registry;
    const interest = interestOf(kind);
    registry.checkAdmission(fd, interest);
    // A read of a Unix stream also stops short at a passed descriptor (unix(7)).
    this.shortReadDrains = kind === 'tcp' && owning?.shortReadDrains === true;
    const owned = typeof kind === 'string' ? owning?.watchOwned(fd, interest, this) : undefined;
    this.start(owned ?? selector.watch(fd, interest, this));
  }

  get readBatch(): ReadBatch {
    return this.registry.readBatch;
  }

  get writeQueue(): WriteQueue {
    return this.registry.writeQueue;
  }

  get isStreamSocket(): boolean {
    return this.kind === 'tcp' || this.kind === 'unix';
  }

  override hungUp(): void {
    // Data and FIN can share one event, and then none follows the short read.
    this.shortReadDrains = false;
    super.hungUp();
  }

  release(after: () => void): IO<void> {
    try {
      this.registry.remove(this);
    } finally {
      after();
    }
    return IO.unit;
  }

  override end(atShutdown: boolean): void {
    this.writes.flush();
    super.end(atShutdown);
  }

  protected override endWatch(atShutdown: boolean): void {
    if (atShutdown && typeof this.kind === 'string' && this.registry.owning !== undefined) {
      this.closedByShutdown = true;
      (this.watch as OwnedWatch).leaveToSelector();
    } else super.endWatch(atShutdown);
  }
}
