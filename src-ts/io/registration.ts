import type { IO } from '../effect/io.js';
import type { Interest } from './file-descriptor-poller.js';
import type { OperationLane } from './operation-lane.js';

/** Where the operations of one descriptor run. */
export interface Registration {
  readonly reads: OperationLane;
  readonly writes: OperationLane;
  /** True if a shutdown closed this socket of tidepoll's own, which nobody may close again. */
  readonly closedByShutdown: boolean;

  /** Says whether the waits of each direction keep the process alive. They do at first. */
  keepAlive(reads: boolean, writes: boolean): void;

  /**
   * Fails the operations that wait with `ERR_TIDEPOLL_CLOSED`, now, and calls `after` once the
   * descriptor may be closed: on a selector system, also now. The effect only waits for that.
   */
  release(after: () => void): IO<void>;
}

/**
 * A socket of tidepoll's own: it is non-blocking, and is closed only after its release, so a poller
 * can do without a duplicate. `'tcp'` and `'unix'` are connected streams, and a `'receiver'` is
 * watched for reads alone.
 */
export type OwnSocket = 'tcp' | 'unix' | 'receiver' | 'other';

/** What a registration is opened on: such a socket, or any other descriptor with its directions. */
export type RegistrationKind = OwnSocket | Interest;

const BOTH: Interest = { reads: true, writes: true };

/** The directions to register. */
export function interestOf(kind: RegistrationKind): Interest {
  if (typeof kind !== 'string') return kind;
  return kind === 'receiver' ? { reads: true } : BOTH;
}
