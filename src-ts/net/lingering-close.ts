/**
 * Closes a server's connections in stages, as RFC 9112 section 9.6 describes and nginx does.
 *
 * A kernel answers input for a closed socket with a reset, also input that was merely unread at the
 * close. The reset drops what has not been sent. So a connection whose peer has not ended is shut
 * down for writing, and its input is discarded until the peer ends or a limit is reached.
 */

import type { Observer } from '../effect/fiber.js';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { FiberGroup } from '../effect/scope.js';
import { operationOf, waitOrFail } from '../io/operation.js';
import type { Registration } from '../io/registration.js';
import type { Closer, SocketDescriptor } from './descriptor.js';
import type { Drain } from './drain.js';
import { finAcknowledged } from './linux.js';

/** When a connection is closed although its peer has not ended. Times are in milliseconds. */
export interface LingerLimits {
  readonly time: number;
  /** How long the peer may send nothing. */
  readonly silence: number;
  readonly bytes: number;
}

/** The times are the defaults of nginx's `lingering_time` and `lingering_timeout`. */
const LIMITS: LingerLimits = { time: 30_000, silence: 5_000, bytes: 16 * 1024 * 1024 };

/** No event says that the peer has acknowledged everything, so that is asked at growing intervals. */
const MIN_INTERVAL = 100;
const MAX_INTERVAL = 1000;

/** A close that cannot wait discards at most this many buffers. */
const LAST_READS = 4;

const TIMED_OUT = IO.pure(undefined);

let discarded: Uint8Array | undefined;

function discard(own: SocketDescriptor): number {
  discarded ??= new Uint8Array(64 * 1024);
  return own.read(discarded);
}

/** Closes without a wait. Input that is already here is taken first, so that it causes no reset. */
function closeAtOnce(own: SocketDescriptor): void {
  for (let reads = 0; reads < LAST_READS && !own.inputIsOver && discard(own) > 0; reads++);
  own.close();
}

/** The connections of one server that their handlers have closed, and their peers have not. */
export class LingeringCloser implements Closer, Observer {
  /** How many connections linger. */
  count = 0;
  /** Absent once nothing may wait any longer. */
  private group: FiberGroup | undefined = undefined;

  /** `changed` is called when `count` has fallen. */
  constructor(
    private readonly drain: Drain,
    private readonly changed: () => void,
    private readonly limits = LIMITS,
  ) {}

  /** Connections linger while this is held. Its release closes them at once. */
  get running(): Resource<void> {
    return FiberGroup.make('server', this).flatMap((group) =>
      Resource.make(
        IO.delay(() => {
          this.group = group;
        }),
        () => IO.delay(() => this.stop()),
      ),
    );
  }

  /** Has the connections that follow closed at once. */
  stop(): void {
    this.group = undefined;
  }

  close(own: SocketDescriptor): void {
    if (this.group === undefined || own.shutdown() < 0) {
      closeAtOnce(own);
      return;
    }
    this.count++;
    let registration: Registration | undefined;
    const register = own.openRegistration().map((opened) => (registration = opened));
    const close = IO.defer(() => {
      const after = (): void => (registration?.closedByShutdown ? own.forget() : closeAtOnce(own));
      return registration?.release(after) ?? IO.delay(after);
    });
    const linger = IO.uncancelable(() => register).flatMap((opened) => this.linger(own, opened));
    // A failure, such as a reset, only means that there is nothing left to wait for.
    this.group.fork(linger.attempt.guarantee(close));
  }

  ended(): void {
    this.count--;
    this.changed();
  }

  private linger(own: SocketDescriptor, registration: Registration): IO<void> {
    const read = registration.reads.perform(
      operationOf(() => {
        const count = discard(own);
        return count < 0 ? waitOrFail(count, 'read') : count;
      }),
    );
    const { limits } = this;
    const next = (bytes: number, silence: number): IO<void> => {
      const interval = Math.min(Math.max(silence, MIN_INTERVAL), MAX_INTERVAL);
      return read.timeoutTo(interval, TIMED_OUT).flatMap((count) => {
        if (count === undefined) {
          return this.waitsOn(own, silence + interval) ? next(bytes, silence + interval) : IO.unit;
        }
        return count === 0 || bytes + count >= limits.bytes ? IO.unit : next(bytes + count, 0);
      });
    };
    return next(0, 0).timeoutTo(limits.time, IO.unit);
  }

  /** Whether to wait any longer for a peer that has sent nothing for `silence` milliseconds. */
  private waitsOn(own: SocketDescriptor, silence: number): boolean {
    // A write to a Unix socket puts its bytes in the peer's queue.
    const delivered = own.isTcp ? finAcknowledged(own.number) : true;
    if (delivered === false) return true;
    return silence < this.limits.silence && !(delivered && this.drain.begun);
  }
}
