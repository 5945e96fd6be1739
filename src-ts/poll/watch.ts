/**
 * Level-triggered callbacks for one descriptor, from a start to its stop.
 *
 * As for `Driver`, the probe says what is ready, and the polling system only says when to look. Each
 * look ends in one of these:
 *
 * | The look finds                        | Then                                              |
 * | ------------------------------------- | ------------------------------------------------- |
 * | events, after a wake-up or a timer    | the callback, and another look                    |
 * | events, after a start or the callback | an immediate, so that the host's loop turns first |
 * | an error or a hang-up that repeats    | a wait, and a timer for the end of the pause      |
 * | nothing                               | a wait                                            |
 * | nothing, after many wake-ups in a row | a timer in place of that wait                     |
 *
 * The last is how `DISCONNECT` fares beside unread data on a level-triggered system.
 */

import { type AsyncContext, NO_CONTEXT } from '../effect/async-context.js';
import type { Callback, RuntimeHandle } from '../effect/scheduler.js';
import { systemError } from '../errors.js';
import type { Direction } from '../io/attempts.js';
import { registryOf } from '../io/open-registration.js';
import { Outlook, type Probe } from '../io/probe.js';
import { Throttle } from '../io/throttle.js';
import {
  clearHostImmediate,
  clearHostTimeout,
  type HostTimer,
  setBackgroundTimeout,
  setHostImmediate,
} from '../runtime/host-timers.js';
import { DISCONNECT, PRIORITIZED, READABLE, WRITABLE } from './events.js';
import { PollerWaits } from './poller-waits.js';
import { SelectorWaits } from './selector-waits.js';
import { type Wait, type WaitListener, type Waits, waitsFor } from './waits.js';

/** What a `start` asked for. */
export interface Request {
  readonly events: number;
  readonly callback: (error: Error | null, events: number) => void;
  readonly context: AsyncContext;
}

/** Wake-ups for nothing have the shorter pauses of `backOff`, since a hang-up may come in one. */
const MISS_PAUSE_FACTOR = 1;

export class PollWatch implements Callback, WaitListener {
  nextCallback: Callback | undefined = undefined;
  stopped = false;
  private readonly waits: Waits;
  private keepsAlive = true;
  private scheduled = false;
  private calling = false;
  /** The waits that have ended since the last run. */
  private wokenBy = 0;
  /** Those of them that need no look to confirm them. */
  private certain = 0;
  private failure: { error: unknown } | undefined = undefined;
  private immediate: HostTimer | undefined = undefined;
  private timeout: HostTimer | undefined = undefined;

  // What the last look found.
  private ready = 0;
  /** The events for which there is only an error or a hang-up. */
  private troubled = 0;
  private outlook: number = Outlook.Blocked;
  /** A priority event that the callback has not heard of, and that a look may not show again. */
  private owesPriority = false;

  private readonly troubles = new Throttle();
  private readonly readMisses = new Throttle(MISS_PAUSE_FACTOR);
  private readonly writeMisses = new Throttle(MISS_PAUSE_FACTOR);

  /** Registers `fd`, or throws. `identity` is the probe's. Nothing is called before `follow`. */
  constructor(
    private readonly runtimeHandle: RuntimeHandle,
    private readonly probe: Probe,
    private readonly fd: number,
    private readonly identity: number,
    private request: Request,
  ) {
    const mask = waitsFor(request.events);
    const registry = registryOf(runtimeHandle);
    this.waits =
      registry === undefined
        ? new PollerWaits(runtimeHandle, probe, fd, mask, this)
        : new SelectorWaits(registry, fd, mask, this);
    runtimeHandle.scheduler.servesCallbacks = true;
  }

  /** Whether its registration serves for `events` of the file with `identity`. */
  covers(events: number, identity: number): boolean {
    const isSound = !this.stopped && this.failure === undefined && identity === this.identity;
    return isSound && (waitsFor(events) & ~this.waits.mask) === 0;
  }

  /** Replaces the request, with effect from this moment. */
  follow(request: Request): void {
    if (request.events !== this.request.events) this.troubles.reset();
    this.request = request;
    this.certain = 0;
    this.readMisses.reset();
    this.writeMisses.reset();
    if (!this.calling) this.plan();
  }

  setKeepAlive(keepsAlive: boolean): void {
    if (this.stopped || keepsAlive === this.keepsAlive) return;
    this.keepsAlive = keepsAlive;
    this.waits.setKeepAlive(keepsAlive);
    if (!this.calling && (this.immediate ?? this.timeout) !== undefined) this.plan();
  }

  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    this.clearTimers();
    this.waits.close();
  }

  woken(wait: Wait, certain: boolean): void {
    if (certain) this.certain |= wait;
    this.wokenBy |= wait;
    this.schedule();
  }

  failed(error: unknown): void {
    this.failure ??= { error };
    this.schedule();
  }

  run(): void {
    this.scheduled = false;
    this.serve();
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.runtimeHandle.scheduler.scheduleCallback(this);
  }

  private readonly onTimer = (): void => {
    // A descriptor that has been closed passes for ready outside Linux.
    this.check(this.probe.identity(this.fd));
    this.serve();
  };

  /** Runs in a callback of the host, so what the user's callback throws is uncaught. */
  private serve(): void {
    if (this.stopped) return;
    const events = this.takeCertain() || this.look();
    const { callback, context } = this.request;
    if (this.failure !== undefined) {
      this.stop();
      context.runInAsyncScope(callback, undefined, this.failure.error as Error, 0);
      return;
    }
    if (this.waits.levelTriggered) this.countMisses();
    if (events === 0) {
      this.plan();
      return;
    }
    if (this.ready === 0) this.troubles.count();
    this.owesPriority = false;
    this.calling = true;
    try {
      context.runInAsyncScope(callback, undefined, null, events);
    } finally {
      this.calling = false;
      if (!this.stopped) this.plan();
    }
  }

  /** Sees to it that `serve` runs when there may be something for the callback. */
  private plan(): void {
    this.clearTimers();
    let pause = 0;
    try {
      if (this.look() === 0 && this.failure === undefined) pause = this.startWaits();
    } catch (error) {
      this.failure ??= { error };
    }
    if (pause === Infinity) return;
    // An immediate that does not keep the process alive would not wake the host's loop either.
    if (pause === 0 && this.keepsAlive) {
      this.immediate = NO_CONTEXT.runInAsyncScope(setHostImmediate, undefined, this.onTimer);
      return;
    }
    this.timeout = setBackgroundTimeout(this.onTimer, pause);
    if (this.keepsAlive) this.timeout.ref();
  }

  /** Gives the milliseconds after which to look again even without a wake-up. */
  private startWaits(): number {
    const mask = waitsFor(this.request.events);
    let pause = this.troubled === 0 ? Infinity : this.troubles.pause;
    if (mask & READABLE) pause = Math.min(pause, this.startWait(READABLE, this.readMisses));
    if (mask & WRITABLE) pause = Math.min(pause, this.startWait(WRITABLE, this.writeMisses));
    if (mask & PRIORITIZED) this.waits.start(PRIORITIZED);
    return pause;
  }

  private startWait(wait: Wait, { pause }: Throttle): number {
    if (pause > 0) return pause;
    this.waits.start(wait);
    return Infinity;
  }

  private countMisses(): void {
    const { ready, wokenBy } = this;
    this.wokenBy = 0;
    if (ready & READABLE) this.readMisses.reset();
    else if (wokenBy & READABLE) this.readMisses.count();
    if (ready & WRITABLE) this.writeMisses.reset();
    else if (wokenBy & WRITABLE) this.writeMisses.count();
  }

  /** Gives the events that are due if the wake-up itself says which, which saves a system call. */
  private takeCertain(): number {
    const { certain } = this;
    const { events } = this.request;
    this.certain = 0;
    if (events & PRIORITIZED || this.waits.hangUps > 0) return 0;
    this.ready = certain & events;
    return this.ready;
  }

  /** Gives the events that are due now. A failure is left in `failure`. */
  private look(): number {
    if (this.failure !== undefined) return 0;
    const { events } = this.request;
    this.ready = 0;
    this.troubled = 0;
    this.outlook = Outlook.Blocked;
    if (events & PRIORITIZED) {
      this.owesPriority = this.waits.takePriority() || this.owesPriority;
      if (this.owesPriority) this.ready = PRIORITIZED;
    }
    if (events & READABLE) this.lookAt(READABLE, 'read');
    if (events & WRITABLE) this.lookAt(WRITABLE, 'write');
    if (events & DISCONNECT && this.check(this.probe.disconnected(this.fd)) > 0) {
      this.noteTrouble(DISCONNECT, Outlook.Troubled);
    }
    this.troubles.observe(this.ready === 0 ? this.outlook : Outlook.Ready, this.waits.hangUps);
    return this.troubles.pause > 0 ? 0 : this.ready | this.troubled;
  }

  private lookAt(event: number, direction: Direction): void {
    const outlook = this.check(this.probe.outlook(this.fd, direction));
    if (outlook === Outlook.Ready) this.ready |= event;
    else if (outlook > Outlook.Ready) this.noteTrouble(event, outlook);
  }

  private noteTrouble(event: number, outlook: number): void {
    this.troubled |= event;
    this.outlook = Math.max(this.outlook, outlook);
  }

  /** Passes on an answer of the probe. */
  private check(answer: number): number {
    if (answer < 0)
      this.failure ??= { error: systemError(answer, 'poll', `descriptor ${this.fd}`) };
    return answer;
  }

  private clearTimers(): void {
    if (this.immediate !== undefined) clearHostImmediate(this.immediate);
    if (this.timeout !== undefined) clearHostTimeout(this.timeout);
    this.immediate = undefined;
    this.timeout = undefined;
  }
}
