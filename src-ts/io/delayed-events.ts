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
  private earliest = Infinity;
  /** For the time that the host's loop is in charge. */
  private timer: HostTimer | undefined = undefined;

  /** Returns false if `target` has a delayed event already, which this one joins. */
  add(target: Target, milliseconds: number): boolean {
    if (this.deadlines.has(target)) return false;
    const deadline = hostNow() + milliseconds;
    this.deadlines.set(target, deadline);
    if (deadline < this.earliest) this.setEarliest(deadline);
    return true;
  }

  /** Shortens a poll of `nanos` (-1: without limit), so that it ends with the first delay. */
  limit(nanos: number): number {
    if (this.deadlines.size === 0) return nanos;
    const first = Math.ceil(Math.max(this.earliest - hostNow(), 0) * 1e6);
    return nanos < 0 ? first : Math.min(nanos, first);
  }

  /** Delivers the events whose time has come. */
  deliverDue(): void {
    if (this.deadlines.size === 0) return;
    const now = hostNow();
    if (now < this.earliest) return;
    let earliest = Infinity;
    for (const [target, deadline] of this.deadlines) {
      if (deadline > now) earliest = Math.min(earliest, deadline);
      else {
        this.deadlines.delete(target);
        target.deliver();
      }
    }
    this.setEarliest(earliest);
  }

  close(): void {
    this.deadlines.clear();
    this.setEarliest(Infinity);
  }

  private setEarliest(deadline: number): void {
    this.earliest = deadline;
    clearHostTimeout(this.timer);
    this.timer = undefined;
    if (deadline === Infinity) return;
    this.timer = setBackgroundTimeout(this.onTimeout, Math.max(deadline - hostNow(), 0));
  }

  /** The host's timers can fire a little early. */
  private readonly onTimeout = (): void => {
    if (hostNow() < this.earliest) this.setEarliest(this.earliest);
    else this.deliverDue();
  };
}
