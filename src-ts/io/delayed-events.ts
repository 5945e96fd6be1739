import {
  clearHostTimeout,
  type HostTimer,
  hostNow,
  setBackgroundTimeout,
} from '../runtime/host-timers.js';

/** A lane whose event is delayed. Its wait may have ended by the time that it comes. */
interface Target {
  deliver(): void;
}

/**
 * The events of one registry that are delayed by a back-off, each until its time.
 *
 * The runtime's timers would not do. They keep the process alive, which is for the wait to decide.
 */
export class DelayedEvents {
  private readonly deadlines = new Map<Target, number>();
  /** For the time that the host's loop is in charge. */
  private timer: HostTimer | undefined = undefined;

  /** Returns false if `target` has a delayed event already, which this one joins. */
  add(target: Target, milliseconds: number): boolean {
    if (this.deadlines.has(target)) return false;
    this.deadlines.set(target, hostNow() + milliseconds);
    this.setTimer();
    return true;
  }

  /** Shortens a poll of `nanos` (-1: without limit), so that it ends with the first delay. */
  limit(nanos: number): number {
    if (this.deadlines.size === 0) return nanos;
    const first = Math.ceil(this.untilFirst() * 1e6);
    return nanos < 0 ? first : Math.min(nanos, first);
  }

  /** Delivers the events whose time has come. */
  deliverDue(): void {
    if (this.deadlines.size === 0) return;
    const now = hostNow();
    for (const [target, deadline] of this.deadlines) {
      if (deadline > now) continue;
      this.deadlines.delete(target);
      target.deliver();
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
      this.deliverDue();
      this.setTimer();
    }, this.untilFirst());
  }
}
