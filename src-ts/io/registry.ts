import { checkDescriptor } from '../checks.js';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import type { PollerKey } from '../effect/scheduler.js';
import { invalidArgument, tidepollError } from '../errors.js';
import type { PollMetrics } from '../runtime/polling-system.js';
import { DelayedEvents } from './delayed-events.js';
import { type FileDescriptorPoller, type Interest, unsupported } from './file-descriptor-poller.js';
import { PollHandle } from './poll-handle.js';
import { ReadBatch } from './read-batch.js';
import type { OwningSelector, Selector } from './selector.js';
import type { SelectorSource } from './selector-source.js';
import { WriteQueue } from './write-queue.js';

/** The key under which every `selectorSystem` offers its registry, to tidepoll's own operations. */
export const RegistryKey: PollerKey<Registry> = Object.freeze({ name: 'Registry' });

/** The PollData of a system that is built on a selector: its registrations, and who waits. */
export class Registry<S extends Selector = Selector> {
  waits = 0;
  spuriousWakeups = 0;
  /** Whether the host waits for the selector already, and keeps the process alive for it. */
  hostWaits = false;
  readonly delayed = new DelayedEvents();
  readonly writeQueue = new WriteQueue();
  readonly readBatch = new ReadBatch(this.writeQueue);
  /** What `makePoller` has made. */
  private poller: FileDescriptorPoller | undefined = undefined;
  /** The waits that do not keep the process alive. */
  private backgroundWaits = 0;
  private waitsCompleted = 0;
  private waitsCanceled = 0;
  private readonly registrations: SelectorSource[] = [];
  private closed = false;
  /** Makes sure that the event loop sees a change. */
  private access: (() => unknown) | undefined = undefined;

  /** `owning` is `selector` again, if that is one of tidepoll's. */
  constructor(
    readonly selector: S,
    readonly owning: OwningSelector | undefined,
  ) {}

  /** Whether anyone waits who should keep the process alive. */
  get keepsAlive(): boolean {
    return this.waits > this.backgroundWaits;
  }

  makePoller(access: () => unknown): FileDescriptorPoller {
    this.access = access;
    const release = (handle: PollHandle) => IO.delay(() => handle.unregister());
    const { watchPriority, keepsBlockingMode } = this.selector;
    this.poller = {
      supports: { priority: watchPriority !== undefined, keepBlockingMode: keepsBlockingMode },
      registerFileDescriptor: (fd, interest) =>
        Resource.make(
          IO.delay(() => new PollHandle(this, fd, interest)),
          release,
        ),
    };
    return this.poller;
  }

  /** False if another system has wrapped this one's poller, and so expects to see all waits. */
  isBehind(poller: FileDescriptorPoller): boolean {
    return poller === this.poller;
  }

  /** Throws unless `fd` may be registered. */
  checkAdmission(fd: number, interest: Interest): void {
    checkDescriptor('a descriptor', fd);
    if (!interest?.reads && !interest?.writes && !interest?.priority) {
      const expected = '{ reads: true }, { writes: true } or both, or { priority: true }';
      throw invalidArgument(`the interest in descriptor ${fd}`, expected, interest);
    }
    if (interest.keepBlockingMode && !this.selector.keepsBlockingMode) {
      throw unsupported('keepBlockingMode');
    }
    if (this.closed) throw tidepollError('CLOSED', "the poller's runtime has been shut down");
  }

  add(registration: SelectorSource): void {
    registration.index = this.registrations.push(registration) - 1;
    this.access?.();
  }

  remove(registration: SelectorSource): void {
    const { registrations } = this;
    const { index } = registration;
    if (index >= 0 && registrations[index] === registration) {
      const last = registrations.pop() as SelectorSource;
      last.index = index;
      if (last !== registration) registrations[index] = last;
      registration.end(false);
    }
    this.access?.();
  }

  poll(nanos: number, reportFailure: (error: unknown) => void): boolean {
    // With nobody waiting, only a sleep may block.
    if (this.waits > 0 || nanos > 0) this.select(nanos, reportFailure);
    else if (this.registrations.length > 0) this.select(0, reportFailure);
    return this.waits > 0;
  }

  /** Precedes the delivery of events: of a `lone` one, or of any number. */
  beginEvents(lone: boolean): void {
    this.readBatch.collects = !lone;
    if (this.writeQueue.isOpen) this.writeQueue.beforePoll();
  }

  /** Waits up to `nanos`, and delivers the selector's events and the delayed ones that are due. */
  select(nanos: number, reportFailure: (error: unknown) => void): void {
    this.beginEvents(false);
    this.selector.select(this.delayed.limit(nanos), reportFailure);
    this.delayed.deliverDue();
  }

  /** A wait that has nothing to hand to the kernel, and changes nothing for the host, costs no turn. */
  waitStarted(needsArm: boolean): void {
    this.waits++;
    if (needsArm || !this.hostWaits) this.access?.();
  }

  waitCompleted(): void {
    this.waits--;
    this.waitsCompleted++;
  }

  waitCanceled(): void {
    this.waits--;
    this.waitsCanceled++;
    this.access?.();
  }

  /** Counts `change` more of the waits as ones that do not keep the process alive. */
  countBackground(change: number): void {
    this.backgroundWaits += change;
    this.access?.();
  }

  metrics(): PollMetrics {
    return {
      registrations: this.registrations.length,
      waitsOutstanding: this.waits,
      waitsCompleted: this.waitsCompleted,
      waitsCanceled: this.waitsCanceled,
      spuriousWakeups: this.spuriousWakeups,
    };
  }

  close(): void {
    this.closed = true;
    this.delayed.close();
    try {
      for (const registration of this.registrations.splice(0)) registration.end(true);
    } finally {
      this.selector.close();
    }
  }
}
