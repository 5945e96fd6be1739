import { runtimeShutDown } from '../errors.js';
import type { Direction } from '../io/attempts.js';
import { type Interest, unsupported } from '../io/file-descriptor-poller.js';
import { WaitEnd } from '../io/lane.js';
import type { Registry } from '../io/registry.js';
import { SelectorSource } from '../io/selector-source.js';
import { PRIORITIZED, READABLE, WRITABLE } from './events.js';
import type { Wait, WaitListener, Waits } from './waits.js';

const directionOf = (wait: Wait): Direction => (wait === WRITABLE ? 'write' : 'read');

/**
 * One watch of a selector. It needs no lane: nobody queues here, and no poll can come between a look
 * at the descriptor and the start of a wait.
 */
class EventSource extends SelectorSource {
  readonly reads = undefined;
  readonly writes = undefined;
  hangUps = 0;
  private pending = 0;

  /** `input` is the wait that the watch reports as its reading direction. */
  constructor(
    registry: Registry,
    fd: number,
    private readonly input: Wait,
    private readonly listener: WaitListener,
  ) {
    super(registry, fd);
  }

  get isArmed(): boolean {
    return this.watch?.arm !== undefined;
  }

  watchReadiness(interest: Interest): void {
    this.start(this.registry.selector.watch(this.fd, interest, this));
  }

  watchPriority(): { take(): boolean } {
    const watch = this.registry.selector.watchPriority?.(this.fd, { priority: true }, this);
    if (watch === undefined) throw unsupported('priority');
    this.start(watch);
    return watch;
  }

  startWait(wait: Wait): void {
    if (this.pending & wait) return;
    this.pending |= wait;
    this.waitStarted(directionOf(wait));
  }

  override readable(): void {
    this.wake(this.input);
  }

  override writable(): void {
    this.wake(WRITABLE);
  }

  override hungUp(): void {
    if (this.registry.owning !== undefined) this.hangUps++;
    this.readable();
    this.writable();
  }

  override end(atShutdown: boolean): void {
    this.endWait(this.input, WaitEnd.Canceled);
    this.endWait(WRITABLE, WaitEnd.Canceled);
    super.end(atShutdown);
    if (atShutdown) this.listener.failed(runtimeShutDown());
  }

  private wake(wait: Wait): void {
    if (!this.endWait(wait, WaitEnd.Woken)) return;
    const { owning, readBatch } = this.registry;
    // epoll and kqueue look at a file again as they hand its event over (`ep_send_events` in Linux,
    // kqueue(2)), and a lone event has no other callback before it that could use the readiness up.
    this.listener.woken(wait, owning !== undefined && !this.isArmed && !readBatch.collects);
  }

  private endWait(wait: Wait, end: WaitEnd): boolean {
    if ((this.pending & wait) === 0) return false;
    this.pending &= ~wait;
    this.waitEnded(directionOf(wait), end);
    return true;
  }
}

/** The waits of a system that is built on a selector. They take no fiber. */
export class SelectorWaits implements Waits {
  readonly levelTriggered: boolean;
  private readonly readiness: EventSource;
  private readonly priority: EventSource | undefined = undefined;
  private readonly priorityEvents: { take(): boolean } | undefined = undefined;

  constructor(
    private readonly registry: Registry,
    fd: number,
    readonly mask: number,
    listener: WaitListener,
  ) {
    this.readiness = new EventSource(registry, fd, READABLE, listener);
    // First, since any other look at the descriptor can use up a priority event that is pending.
    if (mask & PRIORITIZED) {
      this.priority = new EventSource(registry, fd, PRIORITIZED, listener);
      this.priorityEvents = this.priority.watchPriority();
    }
    const interest = { reads: (mask & READABLE) !== 0, writes: (mask & WRITABLE) !== 0 };
    try {
      if (interest.reads || interest.writes) this.readiness.watchReadiness(interest);
    } catch (error) {
      this.close();
      throw error;
    }
    this.levelTriggered = this.readiness.isArmed;
  }

  get hangUps(): number {
    return this.readiness.hangUps;
  }

  start(wait: Wait): void {
    (wait === PRIORITIZED ? this.priority : this.readiness)?.startWait(wait);
  }

  takePriority(): boolean {
    return this.priorityEvents?.take() === true;
  }

  setKeepAlive(keepsAlive: boolean): void {
    this.readiness.keepAlive(keepsAlive, keepsAlive);
    this.priority?.keepAlive(keepsAlive, keepsAlive);
  }

  close(): void {
    try {
      this.registry.remove(this.readiness);
    } finally {
      if (this.priority !== undefined) this.registry.remove(this.priority);
    }
  }
}
