import { getSystemErrorName } from 'node:util';
import { systemError, tidepollError } from '../errors.js';
import type { Interest } from '../io/file-descriptor-poller.js';
import type {
  OwnedWatch,
  OwningSelector,
  ReadinessListener,
  Selector,
  Watch,
} from '../io/selector.js';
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
}
const enum Capability {
  NeedsArm = 1,
  ShortReadDrains = 2,
}
/** Among the bits of the event that a wake-up brings: a poll has to fetch the others. */
export const MORE_EVENTS = 8;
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
    const flags = directionsOf(interest) | (interest.keepBlockingMode ? Flag.KeepMode : 0);
    const token = this.listen(fd, this.backend.register(fd, flags), listener);
    // A file or a terminal may need arming even where sockets do not.
    return this.watchOf(token, this.backend.capabilities(token));
  }

  watchOwned(fd: number, interest: Interest, listener: ReadinessListener): OwnedWatch {
    const token = this.backend.register(fd, directionsOf(interest) | Flag.Owned);
    return this.watchOf(this.listen(fd, token, listener), this.capabilities);
  }

  select(nanos: number): void {
    const { events } = this;
    const count = check(this.backend.poll(events, nanos <= 0 ? nanos : nanos / 1e6), 'poll');
    for (let i = 0; i < 2 * count; i += 2)
      this.deliver(events[i] as number, events[i + 1] as number);
  }

  deliver(token: number, ready: number): void {
    const listener = this.listeners[token & SLOT_MASK];
    if (listener === undefined) return;
    if (ready & Ready.Read) listener.readable();
    if (ready & Ready.Write) listener.writable();
    if (ready & Ready.HangUp) listener.hungUp();
  }

  /**
   * Has the host's loop call `wake`, or with `null` no longer. With `bringsEvent` the call has the
   * first event, which no poll then gives.
   */
  setHosted(wake: ((token: number, ready: number) => void) | null, bringsEvent?: boolean): void {
    check(this.backend.setHosted(wake, bringsEvent), wake === null ? 'detach' : 'attach');
  }

  close(): void {
    this.backend.close();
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
    this.leaveToSelector();
    check(this.selector.backend.deregister(this.token), 'deregister');
  }

  leaveToSelector(): void {
    this.selector.listeners[this.token & SLOT_MASK] = undefined;
  }
}

class ArmedWatch extends NativeWatch {
  arm(direction: 'read' | 'write'): void {
    const interest = direction === 'read' ? Flag.Read : Flag.Write;
    check(this.selector.backend.arm(this.token, interest), 'arm');
  }
}

function directionsOf({ reads, writes }: Interest): number {
  return (reads ? Flag.Read : 0) | (writes ? Flag.Write : 0);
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
