import { Conditions } from '../effect/conditions.js';
import { IO } from '../effect/io.js';
import type { CodedError } from '../errors.js';
import { BLOCKED, type Direction, DONE, done } from '../io/attempts.js';
import type {
  FileDescriptorPoller,
  FileDescriptorPollHandle,
  Interest,
} from '../io/file-descriptor-poller.js';
import { endSlice, Level } from '../io/level.js';
import { ANONYMOUS, Outlook, type Probe } from '../io/probe.js';

/** What a descriptor can be ready for. */
type Occasion = Direction | 'priority';

/** @internal What a {@link DriverWatch} needs from its driver. */
export interface WatchOwner {
  readonly poller: FileDescriptorPoller;
  readonly probe: Probe;
  /** It may end early. */
  sleep(milliseconds: number): IO<void>;
  /** Calls the library, and returns false if that threw. */
  serve(fd: number, occasion: Occasion): boolean;
  report(error: unknown): void;
  ended(watch: DriverWatch): void;
}

/** A registration that fails with one of these may well succeed later. */
const SHORTAGES = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS', 'ENOSPC']);
const SHORTAGE_PAUSE_MILLISECONDS = 10;
/** One wake-up for nothing is ordinary. After this many in a row the registration is suspect. */
const SPURIOUS_LIMIT = 2;

/** The member of an interest that asks for each kind of call. */
const WANTED_BY = { read: 'reads', write: 'writes', priority: 'priority' } as const;

/**
 * @internal Follows one descriptor number for a library, as `poll(2)` would.
 *
 * A registration belongs to the open file and not to the number. So it is replaced whenever the
 * interest changes or the number may have come to name something else.
 */
export class DriverWatch {
  private ended = false;
  /** What the number named when it was last registered. */
  private identity = ANONYMOUS;
  private release: IO<void> = IO.unit;
  private priorityHandle: FileDescriptorPollHandle | undefined = undefined;
  /** The last registration had a priority event that the library has not heard of. */
  private owesPriority = false;
  private readonly levels: Record<Direction, Level>;
  private threwLastTime = false;
  private inShortage = false;
  private outdated = false;
  private readonly conditions = new Conditions();

  constructor(
    readonly fd: number,
    private interest: Required<Interest>,
    private readonly owner: WatchOwner,
  ) {
    const level = (direction: Direction) => new Level(fd, direction, owner.probe, owner.sleep);
    this.levels = { read: level('read'), write: level('write') };
  }

  /** Keeps a registration and serves it, until the watch ends. */
  run(): IO<void> {
    const round = (): IO<void> =>
      this.ended ? IO.unit : this.register().flatMap(() => IO.defer(round));
    return IO.defer(round).guarantee(
      IO.defer(() => {
        this.end();
        return this.release;
      }),
    );
  }

  update(interest: Required<Interest>): void {
    const members = Object.keys(interest) as (keyof Interest)[];
    if (members.some((member) => interest[member] !== this.interest[member])) this.outdate();
    this.interest = interest;
    this.verify(true);
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.outdate();
    this.owner.ended(this);
  }

  /**
   * Ends the watch if the descriptor is closed, and renews it if the number has a new owner. Only
   * sockets can be told apart: with `distrust`, anything else is renewed in any case.
   */
  verify(distrust: boolean): void {
    if (this.ended) return;
    const identity = this.owner.probe.identity(this.fd);
    if (identity < 0) this.end();
    else if (identity !== this.identity || (distrust && identity === ANONYMOUS)) {
      this.outdate();
    }
  }

  private outdate(): void {
    this.outdated = true;
    this.conditions.changed();
  }

  /** Registers what the number names now, and serves that until it is outdated. */
  private register(): IO<unknown> {
    const { fd, owner, interest } = this;
    const before = this.identity;
    this.outdated = false;
    this.identity = owner.probe.identity(fd);
    if (this.identity < 0) {
      this.end();
      return IO.unit;
    }

    // The old one goes last, so that a blocking descriptor does not get its mode back in between.
    const replace = owner.poller
      .registerFileDescriptor(fd, interest)
      .allocated.attempt.flatMap((result) => {
        const next = result.tag === 'right' && interest.priority ? result.value[0] : undefined;
        const releaseOld = this.passPriority(next, before).guarantee(this.release);
        this.release = result.tag === 'right' ? result.value[1] : IO.unit;
        return releaseOld.as(result);
      });
    return IO.uncancelable(() => replace).flatMap((result) => {
      if (result.tag === 'left') return this.withoutRegistration(result.value);
      this.inShortage = false;
      const [handle] = result.value;
      const servings = [
        interest.reads && this.serveForever(handle, 'read'),
        interest.writes && this.serveForever(handle, 'write'),
        interest.priority && this.servePriority(handle),
      ].filter((serving) => serving instanceof IO);
      const serving = servings.reduceRight((others, one) => IO.race(one, others));
      const outdated = this.conditions.until(() => this.outdated);
      return IO.race(outdated, serving);
    });
  }

  /**
   * Out of descriptors, the library is served by looking now and then. It may be the one that holds
   * them all, and it gives none back unless it can finish its work.
   */
  private withoutRegistration(error: unknown): IO<void> {
    // The library may have run since this registration was asked for, and closed the descriptor.
    this.verify(false);
    if (this.ended) return IO.unit;
    if (!SHORTAGES.has((error as CodedError)?.code)) return IO.raiseError(error);
    if (!this.inShortage) this.owner.report(error);
    this.inShortage = true;
    const look = IO.delay(() => {
      for (const direction of ['read', 'write'] as const) {
        if (this.owner.probe.outlook(this.fd, direction) !== Outlook.Blocked) this.serve(direction);
      }
    });
    return this.owner.sleep(SHORTAGE_PAUSE_MILLISECONDS).flatMap(() => look);
  }

  private serveForever(handle: FileDescriptorPollHandle, direction: Direction): IO<never> {
    let misses = 0;
    const wait = this.levels[direction].waits(handle, {
      ready: () => {
        misses = 0;
        return this.serve(direction);
      },
      missed: () => {
        // A level-triggered system goes on reporting a file that the number no longer names.
        if (misses++ >= SPURIOUS_LIMIT) this.verify(true);
      },
    });
    return IO.defer(wait).flatMap(() => endSlice).forever;
  }

  private servePriority(handle: FileDescriptorPollHandle): IO<never> | undefined {
    const once = handle.pollPriorityRec?.(undefined, (_, signaled) => {
      const isDue = signaled || this.owesPriority;
      this.owesPriority = false;
      return isDue && this.serve('priority') ? DONE : BLOCKED;
    });
    return once?.flatMap(() => endSlice).forever;
  }

  /**
   * An event that does not stand is known only to the registration that was there to see it. To
   * its successor, a hang-up that the library has heard of would be news.
   */
  private passPriority(next: FileDescriptorPollHandle | undefined, identity: number): IO<unknown> {
    const last = this.priorityHandle;
    this.priorityHandle = next;
    if (last === undefined || identity !== this.identity) return IO.unit;
    return takePriority(next)
      .flatMap(() => takePriority(last))
      .map((signaled) => (this.owesPriority ||= signaled));
  }

  /** Returns whether the library was called. */
  private serve(occasion: Occasion): boolean {
    const { fd, owner } = this;
    if (this.ended || !this.interest[WANTED_BY[occasion]]) return false;
    // A closed descriptor passes for ready.
    this.verify(false);
    if (this.ended) return false;

    const threw = !owner.serve(fd, occasion);
    // The descriptor stays ready, so a handler that always throws would be called without end.
    if (threw && this.threwLastTime) this.end();
    this.threwLastTime = threw;
    // If the library closed it, that has to be seen before a stranger can get the number.
    this.verify(false);
    return true;
  }
}

function takePriority(handle: FileDescriptorPollHandle | undefined): IO<boolean> {
  return handle?.pollPriorityRec?.(undefined, (_, signaled) => done(signaled)) ?? IO.pure(false);
}
