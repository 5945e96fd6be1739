import type { IO } from '../effect/io.js';
import type { PollerKey } from '../effect/scheduler.js';

/**
 * Has the kernel carry out I/O. All operations that start in one turn share one system call.
 *
 * A descriptor needs no registration, and may be blocking or not. It must stay open until the
 * operation has ended. One operation moves at most 1 MiB.
 *
 * A cancel waits for the kernel's answer. An operation that completed first gives its result as if
 * there had been no cancel, which then takes effect at the fiber's next step.
 */
export interface UringPoller {
  /** Accepts a connection. The caller has to close the socket, which is non-blocking. */
  accept(fd: number): IO<number>;

  /** Receives into `buffer`, and gives the number of bytes: 0 at the end of the stream. */
  receive(fd: number, buffer: Uint8Array): IO<number>;

  /** Sends some of `bytes`, and gives how many. */
  send(fd: number, bytes: Uint8Array): IO<number>;

  /**
   * Reads into `buffer`, and gives the number of bytes: 0 at the end of the file. Without a
   * `position` it uses the file's own, and advances it.
   */
  read(fd: number, buffer: Uint8Array, position?: number): IO<number>;

  /** Writes some of `bytes`, and gives how many. `position` is as for {@link UringPoller.read}. */
  write(fd: number, bytes: Uint8Array, position?: number): IO<number>;
}

/** The key that `IO.poller` takes to give a {@link UringPoller}, which only `UringSystem` has. */
export const UringPoller: PollerKey<UringPoller> = Object.freeze({ name: 'UringPoller' });
