import { IO } from '../effect/io.js';
import { ReadLane, WriteLane } from './batching-lanes.js';
import type { OperationTable, OwnedWatch } from './operation-table.js';
import { interestOf, type Registration, type RegistrationKind } from './registration.js';
import { SelectorSource } from './selector-source.js';

/** The registration of a system that is built on a selector. */
export class SelectorRegistration extends SelectorSource<OperationTable> implements Registration {
  readonly reads = new ReadLane(this, 'read');
  readonly writes = new WriteLane(this, 'write');
  closedByShutdown = false;
  /** Whether a short read proves that the descriptor is empty. */
  shortReadDrains: boolean;

  constructor(
    table: OperationTable,
    fd: number,
    private readonly kind: RegistrationKind,
  ) {
    super(table, fd);
    const { owning, selector } = table;
    table.checkAdmission(fd, interestOf(kind));
    // A read of a Unix stream also stops short at a passed descriptor.
    this.shortReadDrains = kind === 'tcp' && owning?.shortReadDrains === true;
    if (typeof kind === 'string' && owning !== undefined) this.start(owning.watchOwned(fd, this));
    else this.start(selector.watch(fd, interestOf(kind), this));
  }

  /** Whether the batches can make its plain reads and writes. */
  get isStreamSocket(): boolean {
    return this.kind === 'tcp' || this.kind === 'unix';
  }

  override hungUp(): void {
    // Data and FIN can share one edge, and then none follows the short read.
    this.shortReadDrains = false;
    super.hungUp();
  }

  release(after: () => void): IO<void> {
    try {
      this.table.remove(this);
    } finally {
      after();
    }
    return IO.unit;
  }

  protected override endWatch(atShutdown: boolean): void {
    if (atShutdown && typeof this.kind === 'string' && this.table.owning !== undefined) {
      this.closedByShutdown = true;
      (this.watch as OwnedWatch).forfeit();
    } else super.endWatch(atShutdown);
  }
}
