import { hostNow } from '../runtime/host-timers.js';
import { backOff } from './back-off.js';
import { Outlook } from './probe.js';

/** How often the same condition counts at once. Later times have pauses between. */
const FREE_REPEATS = 8;
/** The pauses are this many times those of `backOff`, and so reach a second. */
const PAUSE_FACTOR = 4;

/**
 * Spaces out the repeats of a condition that stays set on a descriptor, such as an error that its
 * owner cannot clear. The condition is never dropped, since there is no telling what they missed.
 */
export class Throttle {
  /** What the condition looked like last time. */
  private outlook: number = Outlook.Blocked;
  private hangUps = 0;
  private repeats = 0;
  private pausesUntil = 0;

  constructor(private readonly pauseFactor: number = PAUSE_FACTOR) {}

  /** The milliseconds until the same condition counts again. */
  get pause(): number {
    return this.repeats < FREE_REPEATS ? 0 : Math.max(this.pausesUntil - hostNow(), 0);
  }

  /** Counts a repeat. */
  count(): void {
    this.pausesUntil = hostNow() + this.pauseFactor * backOff(++this.repeats - FREE_REPEATS);
  }

  reset(): void {
    this.repeats = 0;
  }

  /** Starts afresh if the condition has changed. `hangUps` is the registration's count of them. */
  observe(outlook: number, hangUps: number): void {
    // A socket's new error can look just like its last. A pty repeats its hang-up at each write.
    const counted = outlook > Outlook.Troubled ? hangUps : 0;
    if (outlook !== this.outlook || counted !== this.hangUps) this.reset();
    this.outlook = outlook;
    this.hangUps = counted;
  }
}
