/** Runs the two directions of a relay, and settles what a failure of one means for the other. */
import { Deferred } from '../../effect/deferred.js';
import { IO } from '../../effect/io.js';
import { invalidArgument } from '../../errors.js';
import type { ByteStream } from '../byte-stream.js';
import { Forward } from './forward.js';

/**
 * A peer may answer and close without reading all. The write to it then fails while its answer is
 * still on the way back, which gets this many milliseconds.
 */
const LAST_ANSWER_TIME = 1000;

/** One side of a relay. */
export interface Side {
  readonly stream: ByteStream;
  /** Tells the peer that the stream broke off, if there is a way to. */
  readonly reset: IO<void> | undefined;
}

/** Gives the counts from `a` to `b`, and from `b` to `a`. It throws if nothing could flow. */
export function join(a: Side, b: Side): IO<[number, number]> {
  if (a.stream === b.stream) throw invalidArgument('b', 'another stream than a', b, 'the same');
  if (!flows(a, b) && !flows(b, a)) {
    const only = a.stream.transport.onlyDirection;
    const expected = `open to ${only === 'read' ? 'write' : 'read'}, since a is not`;
    throw invalidArgument('b', expected, b, `open only to ${only}`);
  }
  return Deferred.make<void>()
    .flatMap((oneStopped) => new Relay(oneStopped).run(a, b))
    .onError(() => IO.both(reset(a), reset(b)));
}

class Relay {
  /** What one direction meets after the other has failed is only a consequence of that. */
  private failed = false;

  constructor(private readonly oneStopped: Deferred<void>) {}

  run(a: Side, b: Side): IO<[number, number]> {
    return IO.both(this.forward(a, b), this.forward(b, a));
  }

  private forward(from: Side, to: Side): IO<number> {
    const stop = this.oneStopped.complete(undefined);
    if (!flows(from, to)) return stop.as(0);
    const direction = new Forward(from.stream, to.stream);
    return direction
      .run()
      .guarantee(IO.delay(() => direction.finish()))
      .handleErrorWith((error) => this.fail(error, direction.writing))
      .flatMap(() => stop.as(direction.count));
  }

  private fail(error: unknown, writing: boolean): IO<void> {
    if (this.failed) return IO.unit;
    this.failed = true;
    const failure = IO.raiseError(error);
    if (!writing) return failure;
    return this.oneStopped.get.timeoutTo(LAST_ANSWER_TIME, IO.unit).flatMap(() => failure);
  }
}

function flows(from: Side, to: Side): boolean {
  return (
    from.stream.transport.onlyDirection !== 'write' && to.stream.transport.onlyDirection !== 'read'
  );
}

/** The failure that led here is the one to report. */
function reset({ reset }: Side): IO<unknown> {
  return reset?.attempt ?? IO.unit;
}
