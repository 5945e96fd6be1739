import { inspectAs } from '../effect/inspect.js';
import { IO } from '../effect/io.js';
import { tidepollError } from '../errors.js';
import { standardStream } from '../os/standard-streams.js';
import type { ByteStream as Core } from '../stream/byte-stream.js';
import { ByteStream, type Pending } from './stream.js';

/** The process owns the descriptor and `Console` shares the stream, so a close ends only these calls. */
class StandardStream extends ByteStream {
  private calls: Pending[] = [];
  /** The list is rid of the calls that have ended each time it has doubled. */
  private sweepAt = 0;

  constructor(private readonly fd: 0 | 1 | 2) {
    // It is made when the module loads, and so has no runtime until it is used.
    super(
      inspectAs({}, 'StandardStream', () => ({ fd })),
      undefined as never,
      IO.unit,
    );
  }

  override close(): Promise<void> {
    this.closing ??= Promise.resolve();
    for (const call of this.calls.splice(0)) {
      call.withdraw(tidepollError('CLOSED', 'the stream was closed while this call waited'));
    }
    return this.closing;
  }

  protected override get core(): Core {
    return standardStream(this.fd);
  }

  override pending(call: Pending): void {
    if (this.calls.push(call) <= this.sweepAt) return;
    this.calls = this.calls.filter(({ busy }) => busy);
    this.sweepAt = 2 * this.calls.length;
  }
}

/** Standard input. It shares what it has read ahead with `Console`, but not with `process.stdin`. */
export const stdin: ByteStream = new StandardStream(0);

/** Standard output. A write never blocks the thread, and resolves when the system has its bytes. */
export const stdout: ByteStream = new StandardStream(1);

/** Standard error. */
export const stderr: ByteStream = new StandardStream(2);
