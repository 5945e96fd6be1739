import assert from 'node:assert/strict';
import { type Either, left, right } from '../../effect/either.js';
import type { Fiber } from '../../effect/fiber.js';
import { IO } from '../../effect/io.js';
import type { CodedError } from '../../errors.js';
import type { FileDescriptorPollHandle } from '../../io/file-descriptor-poller.js';
import { receive } from './descriptors.js';

/** Long enough for the loop to poll, and for a helper thread to pass an event on. */
export const settle = IO.sleep(3);

/** Waits for a condition of the set-up. Its timer makes the loop poll, so no promise is tested by it. */
export function until(condition: () => boolean): IO<void> {
  return IO.defer(() => (condition() ? IO.unit : IO.sleep(1).flatMap(() => until(condition))));
}

/** The error with which `io` has to fail. */
export function failureOf(io: IO<unknown>): IO<CodedError> {
  return io.attempt.map(({ tag, value }) => {
    assert.equal(tag, 'left', `an error was due, but the result was ${JSON.stringify(value)}`);
    return value as CodedError;
  });
}

/** One `pollReadRec` or `pollWriteRec` whose attempts are counted. */
export class Operation<A> {
  attempts = 0;
  ended = false;
  readonly io: IO<A>;
  private fiber: Fiber<Either<unknown, A>> | undefined = undefined;

  /** `call` gives `undefined` while it would block. */
  constructor(
    handle: FileDescriptorPollHandle,
    method: 'pollReadRec' | 'pollWriteRec',
    call: () => A | undefined,
  ) {
    this.io = handle[method](undefined, (): IO<Either<undefined, A>> => {
      this.attempts++;
      const result = call();
      return IO.pure(result === undefined ? left(undefined) : right(result));
    });
  }

  /** Starts it in a fiber of its own. */
  get started(): IO<this> {
    const noteEnd = IO.delay(() => Object.assign(this, { ended: true }));
    return this.io.attempt.guarantee(noteEnd).start.map((fiber) => Object.assign(this, { fiber }));
  }

  /** Starts it, and goes on once it has blocked and the loop has polled. */
  get waiting(): IO<this> {
    return this.started
      .flatMap(() => until(() => this.attempts > 0 || this.ended))
      .flatMap(() => settle)
      .flatMap(() => (this.ended ? this.result.map(tooEarly) : IO.pure(this)));
  }

  /** Waits for its end, without a timer. */
  get result(): IO<A> {
    return (this.fiber as Fiber<Either<unknown, A>>).join.map((outcome) => {
      assert.ok(outcome.tag === 'succeeded', 'the operation was canceled');
      if (outcome.value.tag === 'left') throw outcome.value.value;
      return outcome.value.value;
    });
  }

  get cancel(): IO<void> {
    return (this.fiber as Fiber<unknown>).cancel;
  }
}

function tooEarly(result: unknown): never {
  assert.fail(`the operation had to wait, but it gave ${JSON.stringify(result)}`);
}

export function reading(
  handle: FileDescriptorPollHandle,
  fd: number,
  limit?: number,
): Operation<string> {
  return new Operation(handle, 'pollReadRec', () => receive(fd, limit));
}

export function writing<A>(
  handle: FileDescriptorPollHandle,
  call: () => A | undefined,
): Operation<A> {
  return new Operation(handle, 'pollWriteRec', call);
}
