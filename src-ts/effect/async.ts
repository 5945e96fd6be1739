import { describe, tidepollError } from '../errors.js';
import { type Either, isRight } from './either.js';
import type { RunningFiber } from './fiber.js';
import type { Blocker, Primitive, Step } from './instruction.js';
import type { IO } from './io.js';

type Register<R> = (resolve: (value: unknown) => void, reject: (error: unknown) => void) => R;

const enum State {
  Registering,
  Waiting,
  Resolved,
  Rejected,
  /** The fiber has gone on, so a late callback must not wake it from some other wait. */
  Left,
}

/** One wait for a callback. Only the first call counts. */
class Callback implements Blocker {
  protected state = State.Registering;
  protected result: unknown = undefined;
  private finalizer: IO<unknown> | undefined = undefined;

  constructor(private readonly fiber: RunningFiber) {}

  register<R>(register: Register<R>): R {
    return register(
      (value) => this.settle(State.Resolved, value),
      (error) => this.settle(State.Rejected, error),
    );
  }

  wait(finalizer: unknown, source: string): Step {
    // A callback that has been called leaves nothing to finalize.
    if (this.state !== State.Registering) return this.resume(this.fiber);
    if (finalizer !== undefined) this.finalizer = this.fiber.expect(finalizer, source);
    this.state = State.Waiting;
    return this.fiber.suspend(this);
  }

  resume(fiber: RunningFiber): Step {
    return this.state === State.Resolved ? fiber.succeed(this.result) : fiber.fail(this.result);
  }

  abandon(fiber: RunningFiber): Step {
    if (this.state !== State.Waiting) return this.resume(fiber);
    this.state = State.Left;
    return this.cancel(fiber);
  }

  describe(): string {
    return 'a callback';
  }

  protected cancel(fiber: RunningFiber): Step {
    return this.finalizer === undefined ? fiber.unwind() : fiber.unwindAfter(this.finalizer);
  }

  private settle(state: State, result: unknown): void {
    if (this.state === State.Waiting) this.fiber.wake();
    else if (this.state !== State.Registering) return;
    this.state = state;
    this.result = result;
  }
}

class PromiseWait extends Callback {
  readonly controller = new AbortController();

  override describe(): string {
    return 'a promise';
  }

  protected override cancel(fiber: RunningFiber): Step {
    this.controller.abort();
    return fiber.unwind();
  }
}

export const ASYNC: Primitive<Register<unknown>> = {
  run(fiber, register) {
    const callback = new Callback(fiber);
    return callback.wait(callback.register(register), 'a callback of IO.async with a result');
  },
};

export const ASYNC_CHECK_ATTEMPT: Primitive<Register<Either<unknown, unknown>>> = {
  run(fiber, register) {
    const source = 'the callback of IO.asyncCheckAttempt';
    const callback = new Callback(fiber);
    const result = callback.register(register);
    if (isRight(result, source)) return fiber.succeed(result.value);
    return callback.wait(result.value, `${source}, inside left(…),`);
  },
};

/** After a cancel, it stays until the promise has settled. */
class PatientWait extends PromiseWait {
  override abandon(fiber: RunningFiber): Step {
    const { signal } = this.controller;
    if (this.state === State.Waiting) {
      this.controller.abort();
      return fiber.linger(this);
    }
    const { result } = this;
    const isAbort =
      result === signal.reason || (result as Error | undefined)?.name === 'AbortError';
    const obeyed = signal.aborted && this.state === State.Rejected && isAbort;
    return obeyed ? fiber.unwind() : this.resume(fiber);
  }
}

export const FROM_PROMISE: Primitive<(signal: AbortSignal) => PromiseLike<unknown>, boolean> = {
  run(fiber, start, waitOnCancel) {
    if (fiber.runtimeHandle.blocksHost) {
      const message = 'a promise cannot settle while runSync blocks the thread; use runPromise';
      throw tidepollError('DEADLOCK', message);
    }
    const wait = waitOnCancel ? new PatientWait(fiber) : new PromiseWait(fiber);
    const promise = start(wait.controller.signal);
    if (typeof promise?.then !== 'function') {
      const message = `the callback of IO.fromPromise must return a promise, but it returned ${describe(promise)}`;
      throw tidepollError('INVALID_RESULT', message);
    }
    wait.register((resolve, reject) => promise.then(resolve, reject));
    return wait.wait(undefined, 'IO.fromPromise');
  },
};
