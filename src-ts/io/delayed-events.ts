import {
  clearHostTimeout,
  type HostTimer,
  hostNow,
  setBackgroundTimeout,
} from '../runtime/host-timers.js';

/** A wait whose report is being held back. */
export interface Resting {
  /** The wait may have ended meanwhile. */
  endRest(): void;
}

/**
 * The reports of one table that are held back, each until its time.
 *
 * The runtime's timers would not do. They keep the process alive, which is for the wait to decide.
 */
export class Rests {
  private readonly deadlines = new Map<Resting, number>();
  /** For the time that the host's loop is in charge. */
  private timer: HostTimer | undefined = undefined;

  /** Returns false if `resting` has a report held back already, which this one joins. */
  add(resting: Resting, milliseconds: number): boolean {
    if (this.deadlines.has(resting)) return false;
    this.deadlines.set(resting, hostNow() + milliseconds);
    this.setTimer();
    return true;
  }

  /** Shortens a poll of `nanos` (-1: without limit), so that it ends with the first rest. */
  limit(nanos: number): number {
    if (this.deadlines.size === 0) return nanos;
    const first = Math.ceil(this.untilFirst() * 1e6);
    return nanos < 0 ? first : Math.min(nanos, first);
  }

  /** Delivers the reports whose time has come. */
  endDue(): void {
    if (this.deadlines.size === 0) return;
    const now = hostNow();
    for (const [resting, deadline] of this.deadlines) {
      if (deadline > now) continue;
      this.deadlines.delete(resting);
      resting.endRest();
    }
  }

  close(): void {
    this.deadlines.clear();
    this.setTimer();
  }

  private untilFirst(): number {
    let first = Infinity;
    for (const deadline of this.deadlines.values()) first = Math.min(first, deadline);
    return Math.max(first - hostNow(), 0);
  }

  private setTimer(): void {
    clearHostTimeout(this.timer);
    this.timer = undefined;
    if (this.deadlines.size === 0) return;
    this.timer = setBackgroundTimeout(() => {
      this.endDue();
      this.setTimer();
    }, this.untilFirst());
  }
}
