import { left } from '../effect/either.js';
import { IO, withFiber } from '../effect/io.js';
import { hostNow } from '../runtime/host-timers.js';
import { BLOCKED, type Direction, DONE, done, type Verdict } from './attempts.js';
import { backOff } from './back-off.js';
import type { FileDescriptorPollHandle } from './file-descriptor-poller.js';
import { PollHandle } from './poll-handle.js';
import { Outlook, type Probe } from './probe.js';

/** How often the same error or hang-up counts as ready at once. Later times have pauses between. */
const FREE_REPEATS = 8;
/** The pauses are this many times those of `backOff`, and so reach a second. */
const PAUSE_FACTOR = 4;

/**
 * @internal Follows a call into a user's code, whose cost is unknown. Unlike `IO.cede` it counts as
 * a whole slice, so the event loop soon looks at the clock and lets the host in.
 */
export const endSlice: IO<void> = withFiber((fiber) => {
  fiber.budget = 0;
});

/** @internal What a {@link Level} calls inside its attempts. */
export interface LevelUser {
  /** The descriptor was ready a moment ago. Returns false to go on waiting all the same. */
  ready(): boolean;
  /** It is not ready. */
  missed?(): void;
}

/**
 * @internal Level-triggered readiness in one direction, for code that makes its own calls.
 *
 * The probe makes the call that would block. So whatever the user leaves unread is found again, and
 * nobody waits for an edge that has been and gone.
 *
 * An error or a hang-up counts as ready, but the user may be unable to clear it. So the same one is
 * passed on more and more slowly. It is never dropped, since there is no telling what they missed.
 */
export class Level {
  /** What the trouble looked like last time. */
  private outlook: number = Outlook.Blocked;
  private hangUps = 0;
  private repeats = 0;
  private restsUntil = 0;
  /** Counts the times that trouble was passed on. */
  private serial = 0;

  constructor(
    private readonly fd: number,
    private readonly direction: Direction,
    private readonly probe: Probe,
    private readonly pause: (milliseconds: number) => IO<void>,
  ) {}

  /** Gives a function that makes a wait, which ends once `user` has accepted a readiness. */
  waits(handle: FileDescriptorPollHandle, user: LevelUser): () => IO<void> {
    const poll = <S, A>(initial: S, attempt: (state: S) => Verdict<S, A>): IO<A> =>
      this.direction === 'read'
        ? handle.pollReadRec(initial, attempt)
        : handle.pollWriteRec(initial, attempt);

    /** Gives nothing after a success, and its state back if it is time to rest. */
    const attempt = (serial: number): Verdict<number, number | undefined> => {
      const outlook = this.look(handle);
      // All waits that were pending together count as one.
      if (isTrouble(outlook) && serial === this.serial) {
        if (this.rest > 0) return done(serial);
        this.countRepeat();
      }
      if (outlook === Outlook.Blocked) user.missed?.();
      else if (user.ready()) return DONE;
      return IO.pure(left(serial));
    };
    const peek = (): Verdict<undefined, void> =>
      isTrouble(this.look(handle)) && this.rest > 0 ? BLOCKED : DONE;
    const goOn = (serial: number | undefined): IO<void> =>
      serial === undefined
        ? IO.unit
        : IO.race(this.pause(this.rest), poll(undefined, peek)).flatMap(() => wait(serial));
    const wait = (serial: number): IO<void> => poll(serial, attempt).flatMap(goOn);
    return () => wait(this.serial);
  }

  /** The milliseconds until the same trouble counts again. */
  private get rest(): number {
    return this.repeats < FREE_REPEATS ? 0 : Math.max(this.restsUntil - hostNow(), 0);
  }

  private countRepeat(): void {
    this.serial++;
    this.restsUntil = hostNow() + PAUSE_FACTOR * backOff(++this.repeats - FREE_REPEATS);
  }

  private look(handle: FileDescriptorPollHandle): number {
    const outlook = this.probe.outlook(this.fd, this.direction);
    // A socket's new error can look just like its last. A pty repeats its hang-up at each write.
    const hangUps = outlook > Outlook.Troubled && handle instanceof PollHandle ? handle.hangUps : 0;
    if (outlook !== this.outlook || hangUps !== this.hangUps) this.repeats = 0;
    this.outlook = outlook;
    this.hangUps = hangUps;
    return outlook;
  }
}

function isTrouble(outlook: number): boolean {
  return outlook !== Outlook.Blocked && outlook !== Outlook.Ready;
}
