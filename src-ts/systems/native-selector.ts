import { getSystemErrorName } from 'node:util';
import { systemError, tidepollError } from '../errors.js';
import type { Interest } from '../io/file-descriptor-poller.js';
import type { OwnedWatch, OwningSelector } from '../io/operation-table.js';
import type { ReadinessListener, Selector, Watch } from '../io/selector.js';
import { type Addon, native } from '../native.js';

type Backend = InstanceType<Addon['Selector']>;

// These mirror the constants of the addon's selector.
const enum Flag {
  Read = 1,
  Write = 2,
  Owned = 4,
  KeepMode = 8,
}
const enum Ready {
  Read = 1,
  Write = 2,
  HangUp = 4,
  /** With the event that a wake-up brings: there are others. */
  More = 8,
}
const enum Capability {
  NeedsArm = 1,
  ShortReadDrains = 2,
}
const SLOT_MASK = 2 ** 20 - 1;

const EVENTS_PER_POLL = 1024;

/** What a kernel, a container or a build says when it does not have or allow a backend. */
const REFUSALS = new Set(['ENOTSUP', 'ENOSYS', 'EPERM', 'EACCES', 'ENOMEM', 'EINVAL']);

/** Bun and Deno export `uv_*` symbols too, but no real libuv stands behind them. */
export const HOST_HAS_LIBUV = !('bun' in process.versions || 'deno' in process.versions);

/** One of the addon's backends, as a {@link Selector}. */
export class NativeSelector implements Selector, OwningSelector {
  readonly backend: Backend;
  readonly shortReadDrains: boolean;
  readonly keepsBlockingMode: boolean;
  readonly watchPriority: Selector['watchPriority'];
  private readonly capabilities: number;
  /** By slot. The addon drops the events of a slot's former owners. */
  readonly listeners: (ReadinessListener | undefined)[] = [];
  private readonly events = new Int32Array(2 * EVENTS_PER_POLL);
  /** The event that the last wake-up has brought, until it is delivered. */
  private firstListener: ReadinessListener | undefined = undefined;
  private firstReady: number = Ready.More;

  /** `alternative` completes the sentence for a backend that is not available here. */
  constructor(
    kind: ConstructorParameters<Addon['Selector']>[0],
    label: string,
    alternative: string,
  ) {
    this.backend = new (native().Selector)(kind);
    const errno = this.backend.open(HOST_HAS_LIBUV);
    if (errno < 0) {
      const cause = systemError(errno, `open ${label}`);
      if (!REFUSALS.has(cause.code)) throw cause;
      const verdict = cause.code === 'ENOTSUP' ? 'not supported' : 'blocked';
      const message = `${label} is ${verdict} here (${cause.code}); use ${alternative}`;
      throw tidepollError('UNAVAILABLE', message, cause);
    }
    this.capabilities = this.backend.capabilities();
    this.shortReadDrains = (this.capabilities & Capability.ShortReadDrains) !== 0;
    // libuv makes a socket non-blocking, and on Windows there is no way round it.
    this.keepsBlockingMode = kind !== 'libuv' || process.platform !== 'win32';
    this.watchPriority = native().hasPriorityEvents() ? this.priorityWatch : undefined;
  }

  watch(fd: number, interest: Interest, listener: ReadinessListener): Watch {
    const directions = (interest.reads ? Flag.Read : 0) | (interest.writes ? Flag.Write : 0);
    const flags = directions | (interest.keepBlockingMode ? Flag.KeepMode : 0);
    const token = this.listen(fd, this.backend.register(fd, flags), listener);
    // A file or a terminal may need arming even where sockets do not.
    return this.watchOf(token, this.backend.capabilities(token));
  }

  watchOwned(fd: number, listener: ReadinessListener): OwnedWatch {
    const token = this.backend.register(fd, Flag.Read | Flag.Write | Flag.Owned);
    return this.watchOf(this.listen(fd, token, listener), this.capabilities);
  }

  select(nanos: number): void {
    if (!this.deliverFirst()) return;
    const { events, listeners } = this;
    const count = check(this.backend.poll(events, nanos <= 0 ? nanos : nanos / 1e6), 'poll');
    for (let i = 0; i < 2 * count; i += 2) {
      deliver(listeners[(events[i] as number) & SLOT_MASK], events[i + 1] as number);
    }
  }

  /** A lone event takes no call into the addon: the wake-up brings it, and parks afterwards. */
  attach(wake: () => void): { park(keepAlive: boolean): void; detach(): void } {
    const { backend } = this;
    let waking = false;
    let keepsAlive = false;
    const onWake = (token: number, ready: number): void => {
      // A system that wraps this one may poll later than in `wake`, when the slot has a new owner.
      if (this.firstListener !== undefined) this.deliverFirst();
      this.firstListener = this.listeners[token & SLOT_MASK];
      this.firstReady = ready;
      waking = true;
      try {
        wake();
      } finally {
        waking = false;
        this.firstReady |= Ready.More;
      }
    };
    check(backend.setHosted(onWake, true), 'attach');
    return {
      park(keepAlive) {
        if (waking && keepAlive === keepsAlive) return;
        keepsAlive = keepAlive;
        backend.watch(keepAlive);
      },
      detach: () => check(backend.setHosted(null), 'detach'),
    };
  }

  close(): void {
    this.backend.close();
  }

  /** Returns whether the addon may have more. */
  private deliverFirst(): boolean {
    const { firstListener, firstReady } = this;
    this.firstListener = undefined;
    this.firstReady = Ready.More;
    deliver(firstListener, firstReady);
    return (firstReady & Ready.More) !== 0;
  }

  private priorityWatch(
    fd: number,
    interest: Interest,
    listener: ReadinessListener,
  ): Watch & { take(): boolean } {
    const token = this.backend.registerPriority(fd, Boolean(interest.keepBlockingMode));
    const watch = this.watchOf(this.listen(fd, token, listener), this.capabilities);
    return Object.assign(watch, {
      take: () => check(this.backend.takePriority(token), 'poll') > 0,
    });
  }

  /** Takes what a registration of `fd` gave. */
  private listen(fd: number, token: number, listener: ReadinessListener): number {
    if (token < 0) throw registrationError(token, fd);
    this.listeners[token & SLOT_MASK] = listener;
    return token;
  }

  private watchOf(token: number, capabilities: number): NativeWatch {
    return new (capabilities & Capability.NeedsArm ? ArmedWatch : NativeWatch)(this, token);
  }
}

class NativeWatch implements OwnedWatch {
  constructor(
    protected readonly selector: NativeSelector,
    protected readonly token: number,
  ) {}

  close(): void {
    this.forfeit();
    check(this.selector.backend.deregister(this.token), 'deregister');
  }

  forfeit(): void {
    this.selector.listeners[this.token & SLOT_MASK] = undefined;
  }
}

class ArmedWatch extends NativeWatch {
  arm(direction: 'read' | 'write'): void {
    const interest = direction === 'read' ? Flag.Read : Flag.Write;
    check(this.selector.backend.arm(this.token, interest), 'arm');
  }
}

function deliver(listener: ReadinessListener | undefined, ready: number): void {
  if (listener === undefined) return;
  if (ready & Ready.Read) listener.readable();
  if (ready & Ready.Write) listener.writable();
  if (ready & Ready.HangUp) listener.hungUp();
}

function check(result: number, call: string): number {
  if (result < 0) throw systemError(result, call);
  return result;
}

function registrationError(errno: number, fd: number): Error {
  const error = systemError(errno, 'register', `descriptor ${fd}`);
  if (getSystemErrorName(errno) === 'ENOTSOCK') {
    error.message +=
      '. Windows can poll only a SOCKET, not a file, pipe, console or C runtime descriptor; ' +
      "use socketPair() or Console from tidepoll/os, or Node's own streams";
  }
  return error;
}
