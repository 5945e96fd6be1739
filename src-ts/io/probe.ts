import { IO } from '../effect/io.js';
import type { PollerKey } from '../effect/scheduler.js';
import { native } from '../native.js';

/** @internal The identity of a descriptor that cannot be told from the next with its number. */
export const ANONYMOUS = 0;

/** @internal What an operation would meet. */
export const enum Outlook {
  Blocked = 0,
  Ready = 1,
  /** An error or a hang-up alone, which the call may return or not. */
  Troubled = 2,
}

/**
 * @internal Looks at a descriptor without using it. This is the "call that would have blocked" for
 * code that leaves the real calls to somebody else.
 */
export interface Probe {
  /**
   * An {@link Outlook}. Any other number is trouble too: a negative errno, or for a socket a larger
   * one, which changes as its error queue is read.
   */
  outlook(fd: number, direction: 'read' | 'write'): number;
  /** What the number names just now: a positive number, `ANONYMOUS`, or a negative errno. */
  identity(fd: number): number;
  /** 1 if the other side has closed or stopped sending, 0 if not, or a negative errno. */
  disconnected(fd: number): number;
}

/** @internal Offered by a system whose descriptors are not the kernel's. */
export const Probe: PollerKey<Probe> = Object.freeze({ name: 'Probe' });

/** @internal The probe of every other system. */
export const kernelProbe: Probe = {
  outlook: (fd, direction) => native().probeReady(fd, direction === 'write'),
  identity: (fd) => native().probeIdentity(fd),
  disconnected: (fd) => native().probeDisconnected(fd),
};

/** @internal The probe for the running system's descriptors. */
export const runningProbe: IO<Probe> = IO.poller(Probe).map((probe) => probe ?? kernelProbe);
