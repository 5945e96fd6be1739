import { MAX_INT } from '../checks.js';
import { left } from '../effect/either.js';
import { IO, withFiber } from '../effect/io.js';
import { clearHostTimeout, setBackgroundTimeout } from '../runtime/host-timers.js';
import { BLOCKED, type Direction, DONE, done, type Verdict } from './attempts.js';
import type { FileDescriptorPollHandle } from './file-descriptor-poller.js';
import { PollHandle } from './poll-handle.js';
import { Outlook, type Probe } from './probe.js';
import { Throttle } from './throttle.js';

/**
 * @internal Follows a call into a user's code, whose cost is unknown. Unlike `IO.cede` it counts as
 * a whole slice, so the event loop soon looks at the clock and lets the host in.
 */
export const endSlice: IO<void> = withFiber((fiber) => {
  fiber.budget = 0;
});

/** @internal A sleep that does not keep the process alive. One of over 24 days ends early. */
export function backgroundPause(milliseconds: number): IO<void> {
  return IO.async<void>((resolve) => {
    const timer = setBackgroundTimeout(resolve, Math.min(milliseconds, MAX_INT));
    return IO.delay(() => clearHostTimeout(timer));
  });
}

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
 * passed on more and more slowly.
 */
export class Level {
  private readonly throttle = new Throttle();
  /** Counts the times that trouble was passed on. */
  private serial = 0;

  constructor(
    private readonly fd: number,
    private readonly direction: Direction,
    private readonly probe: Pick<Probe, 'outlook'>,
    private readonly pause: (milliseconds: number) => IO<void>,
  ) {}

  /** Gives a function that makes a wait, which ends once `user` has accepted a readiness. */
  waits(handle: FileDescriptorPollHandle, user: LevelUser): () => IO<void> {
    const poll = <S, A>(initial: S, attempt: (state: S) => Verdict<S, A>): IO<A> =>
      this.direction === 'read'
        ? handle.pollReadRec(initial, attempt)
        : handle.pollWriteRec(initial, attempt);

    /** Gives nothing after a success, and its state back if it is time to pause. */
    const attempt = (serial: number): Verdict<number, number | undefined> => {
      const outlook = this.look(handle);
      // All waits that were pending together count as one.
      if (isTrouble(outlook) && serial === this.serial) {
        if (this.throttle.pause > 0) return done(serial);
        this.serial++;
        this.throttle.count();
      }
      if (outlook === Outlook.Blocked) user.missed?.();
      else if (user.ready()) return DONE;
      return IO.pure(left(serial));
    };
    const peek = (): Verdict<undefined, void> =>
      isTrouble(this.look(handle)) && this.throttle.pause > 0 ? BLOCKED : DONE;
    const goOn = (serial: number | undefined): IO<void> =>
      serial === undefined
        ? IO.unit
        : IO.race(this.pause(this.throttle.pause), poll(undefined, peek)).flatMap(() =>
            wait(serial),
          );
    const wait = (serial: number): IO<void> => poll(serial, attempt).flatMap(goOn);
    return () => wait(this.serial);
  }

  private look(handle: FileDescriptorPollHandle): number {
    const outlook = this.probe.outlook(this.fd, this.direction);
    this.throttle.observe(outlook, handle instanceof PollHandle ? handle.hangUps : 0);
    return outlook;
  }
}

function isTrouble(outlook: number): boolean {
  return outlook !== Outlook.Blocked && outlook !== Outlook.Ready;
}
