import { checkDescriptor } from '../checks.js';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { invalidArgument, tidepollError } from '../errors.js';
import type { PollMetrics } from '../runtime/polling-system.js';
import { Rests } from './delayed-events.js';
import { type FileDescriptorPoller, type Interest, unsupported } from './file-descriptor-poller.js';
import { PollHandle } from './poll-handle.js';
import type { Selector } from './selector.js';
import type { SelectorSource } from './selector-source.js';

/** The PollData of a system that is built on a selector: its registrations, and who waits. */
export class Registry<S extends Selector = Selector> {
  waits = 0;
  spuriousWakeups = 0;
  /** Whether the selector may report an error or a hang-up that stands at each wait. */
  repeatsHangUps = true;
  /** Whether the host waits for the selector already, and keeps the process alive for it. */
  hostWaits = false;
  readonly rests = new Rests();
  /** What `makePoller` has made. */
  protected poller: FileDescriptorPoller | undefined = undefined;
  /** The waits that do not keep the process alive. */
  private backgroundWaits = 0;
  private waitsCompleted = 0;
  private waitsCanceled = 0;
  private readonly registrations: SelectorSource[] = [];
  private closed = false;
  /** Makes sure that the event loop sees a change. */
  private access: (() => unknown) | undefined = undefined;

  constructor(readonly selector: S) {}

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
    registration.place = this.registrations.push(registration) - 1;
    this.access?.();
  }

  remove(registration: SelectorSource): void {
    const { registrations } = this;
    const { place } = registration;
    if (place >= 0 && registrations[place] === registration) {
      const last = registrations.pop() as SelectorSource;
      last.place = place;
      if (last !== registration) registrations[place] = last;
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

  /** Waits up to `nanos`, and delivers the selector's reports and those that were held back. */
  select(nanos: number, reportFailure: (error: unknown) => void): void {
    this.selector.select(this.rests.limit(nanos), reportFailure);
    this.rests.endDue();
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
    this.rests.close();
    try {
      for (const registration of this.registrations.splice(0)) registration.end(true);
    } finally {
      this.selector.close();
    }
  }
}
