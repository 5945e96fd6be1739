import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import { AGAIN, operationOf, WAIT } from '../../io/operation.js';
import { NATIVE_WOULD_BLOCK } from '../../native.js';
import { ByteStream } from '../../stream/byte-stream.js';
import type { Ends } from './ends.js';

/** A pipe to or from a child, or one side of a terminal. */
export class ChildStream extends ByteStream {
  /** @internal */
  declare readonly transport: Ends;

  /** @internal */
  constructor(ends: Ends) {
    super(ends, ends.registration);
  }

  static {
    inspectAs(ChildStream.prototype, 'ChildStream', ({ transport, closed }) => ({
      name: transport.name,
      closed,
    }));
  }

  /** Whether it was closed, by itself or with its child. */
  get closed(): boolean {
    return this.transport.closed;
  }

  /** Closes a child's input after the writes that have started, so that the child reads its end. */
  override get end(): IO<void> {
    const ending = super.end;
    return IO.defer(() => (this.closed ? IO.unit : ending.flatMap(() => this.afterEnd)));
  }

  /**
   * Closes it now. What waits on it fails with `ERR_TIDEPOLL_CLOSED`. A child that then writes to a
   * pipe gets `SIGPIPE`, and one on a terminal gets `SIGHUP` at once.
   */
  get close(): IO<void> {
    return IO.uncancelable(() => this.transport.release());
  }

  /** @internal */
  protected get afterEnd(): IO<void> {
    return this.close;
  }

  /**
   * Takes the stream from its user, and throws away what the child writes. A child that is asked to
   * end would otherwise block on its last words, or die of them.
   *
   * @internal
   */
  get discardRest(): IO<void> {
    return IO.defer(() => {
      if (this.closed) return IO.unit;
      this.transport.closed = true;
      const buffer = Buffer.allocUnsafeSlow(64 * 1024);
      const discarding = operationOf(() => {
        const count = this.transport.discard(buffer);
        if (count === NATIVE_WOULD_BLOCK) return WAIT;
        return count > 0 ? AGAIN : undefined;
      });
      return this.registration.reads.perform(discarding).attempt.void;
    });
  }
}
