import type { Direction } from './attempts.js';
import { type Lane, type Source, WaitEnd } from './lane.js';
import type { Registry } from './registry.js';
import type { ReadinessListener, Watch } from './selector.js';

const [READ, WRITE] = [1, 2];
const countOf = (bits: number): number => (bits & 1) + (bits >> 1);

/** One descriptor in a selector: it passes events to its lanes, and their waits to the selector. */
export abstract class SelectorSource implements Source, ReadinessListener {
  abstract readonly reads: Lane | undefined;
  abstract readonly writes: Lane | undefined;
  released = false;
  /** Where the registry keeps it. */
  index = -1;
  protected watch: Watch | undefined = undefined;
  /** Kept here, so that a wait need not touch the watch of an edge-triggered selector. */
  private needsArm = false;
  /** A bit for each direction that waits, and for each that does not keep the process alive. */
  private waits = 0;
  private background = 0;

  constructor(
    readonly registry: Registry,
    readonly fd: number,
  ) {}

  get subject(): string {
    return `descriptor ${this.fd}`;
  }

  /** Says whether the waits of each direction, those in progress too, keep the process alive. */
  keepAlive(reads: boolean, writes: boolean): void {
    const before = countOf(this.waits & this.background);
    this.background = (reads ? 0 : READ) | (writes ? 0 : WRITE);
    const change = countOf(this.waits & this.background) - before;
    if (change !== 0) this.registry.countBackground(change);
  }

  waitStarted(direction: Direction): void {
    const bit = direction === 'read' ? READ : WRITE;
    this.waits |= bit;
    if (this.background & bit) this.registry.countBackground(1);
    this.registry.waitStarted(this.needsArm);
    if (this.needsArm) this.watch?.arm?.(direction);
  }

  waitEnded(direction: Direction, end: WaitEnd): void {
    const bit = direction === 'read' ? READ : WRITE;
    this.waits &= ~bit;
    if (this.background & bit) this.registry.countBackground(-1);
    if (end === WaitEnd.Woken) this.registry.waitCompleted();
    else this.registry.waitCanceled();
  }

  spuriousWakeup(): void {
    this.registry.spuriousWakeups++;
  }

  readable(): void {
    this.reads?.notify();
  }

  writable(): void {
    // Edge-triggered epoll says this along with each arrival. A later write makes its attempt anyway.
    if (this.writes?.busy) this.writes.notify();
  }

  hungUp(): void {
    this.reads?.notifyHangUp(this.registry.delayed);
    this.writes?.notifyHangUp(this.registry.delayed);
  }

  /** Fails the operations that wait, and ends the watch. Only the registry calls it. */
  end(atShutdown: boolean): void {
    this.released = true;
    this.reads?.release();
    this.writes?.release();
    this.endWatch(atShutdown);
  }

  /** Joins the registry, with the watch that reports to this object. */
  protected start(watch: Watch): void {
    this.watch = watch;
    this.needsArm = watch.arm !== undefined;
    this.registry.add(this);
  }

  protected endWatch(_atShutdown: boolean): void {
    this.watch?.close();
  }
}
