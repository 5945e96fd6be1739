import type { TimeBudget } from '../effect/scheduler.js';
import { hostNow, setHostImmediate } from './host-timers.js';

/** The budget is two periods of this many milliseconds. */
const PERIOD = 1;
/** The clock is read at calls 4, 8 and 16, and then at every 16th. One message takes fewer than 4. */
const FIRST_CHECK = 4;
const CHECK_INTERVAL = 16;

/**
 * How long an event loop may keep the host from its timers and its own I/O.
 *
 * A promise's continuation cannot tell whether the host has run since the last one. So the end of
 * the first period only sets an immediate, which renews the budget. If a second period ends before
 * that has run, the host is being held up, and the budget is spent.
 */
export class Budget implements TimeBudget {
  private calls = 0;
  /** The periods that have begun. */
  private periods = 0;
  private periodEnd = 0;
  private renewing = false;

  /** Under a virtual clock each check ends a period, so that a run can be replayed. */
  constructor(private readonly virtual: boolean) {}

  get isSpent(): boolean {
    return this.periods > 2;
  }

  /** The host's loop has had its turn. */
  renew(): void {
    this.calls = 0;
    this.periods = 0;
  }

  spend(): boolean {
    const calls = ++this.calls;
    if (calls >= FIRST_CHECK && calls % (calls <= 8 ? FIRST_CHECK : CHECK_INTERVAL) === 0) {
      this.check();
    }
    return !this.isSpent;
  }

  /** Reads the clock. */
  check(): void {
    if (!this.virtual) {
      const now = hostNow();
      if (this.periods > 0 && now < this.periodEnd) return;
      this.periodEnd = now + PERIOD;
    }
    if (++this.periods === 2 && !this.renewing) {
      this.renewing = true;
      setHostImmediate(this.onImmediate);
    }
  }

  private readonly onImmediate = (): void => {
    this.renewing = false;
    this.renew();
  };
}
