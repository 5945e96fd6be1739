import { systemError } from '../errors.js';
import { NATIVE_WOULD_BLOCK } from '../native.js';

/** Why an attempt gave no result. */
export class Unfinished {
  constructor(readonly reason: string) {}
}

/** A call would have blocked: attempt again when the descriptor may be ready. */
export const WAIT = new Unfinished('waits');

/** It got somewhere, and lets others run before its next attempt. */
export const AGAIN = new Unfinished('goes on');

/** What an attempt gives for the negative `status` of a call: it waits, or fails. */
export function waitOrFail(status: number, syscall: string, subject?: string): Unfinished {
  if (status === NATIVE_WOULD_BLOCK) return WAIT;
  throw systemError(status, syscall, subject);
}

/**
 * One of tidepoll's own operations on a descriptor. Its attempts are plain calls that run no user's
 * code, so a lane can make them for a fiber, for a callback, or in a batch.
 *
 * It may be run many times, but a lane runs one at a time.
 */
export abstract class Operation<A> {
  /** The bytes that this run has moved. A lane sets it to 0 when the run begins. */
  moved = 0;

  /** Makes the system calls, and gives the result or throws the failure. */
  abstract attempt(): A | Unfinished;

  /** Whether it may be attempted together with the reads that one poll woke, ahead of its waiter. */
  get batches(): boolean {
    return true;
  }
}

/** A write that the write queue can make in its place. */
export interface Reply extends Operation<void> {
  readonly length: number;
  /** Appends its bytes to `queue`, or returns false if they have vanished. */
  copyTo(queue: { append(bytes: Uint8Array, length: number): void }): boolean;
  /** After the queue's call gave `status`, and left `rest`: the write of that, or it throws the failure. */
  remainder(status: number, rest: Uint8Array): Operation<void>;
}

class Attempts<A> extends Operation<A> {
  constructor(private readonly call: () => A | Unfinished) {
    super();
  }

  attempt(): A | Unfinished {
    return this.call();
  }
}

/** The operation whose attempts are calls of `attempt`. */
export function operationOf<A>(attempt: () => A | Unfinished): Operation<A> {
  return new Attempts(attempt);
}
