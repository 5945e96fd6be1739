import { tidepollError } from '../errors.js';
import type { AsyncContext } from './async-context.js';
import { cancelAll, type Fiber, type Observer, RunningFiber } from './fiber.js';
import { inspectAs } from './inspect.js';
import { type IO, needIO, withFiber } from './io.js';
import { Resource } from './resource.js';
import type { RuntimeHandle } from './scheduler.js';
import { type Origin, traceOrigin } from './tracing.js';

/** @internal The fibers of a scope or a dispatcher. */
export class FiberGroup implements Observer {
  private readonly fibers = new Set<RunningFiber>();
  private closed = false;

  private constructor(
    private readonly runtimeHandle: RuntimeHandle,
    private readonly owner: string,
    private readonly observer: Observer | undefined,
  ) {}

  /** `observer` is told of each fiber's end. */
  static make(owner: string, observer?: Observer): Resource<FiberGroup> {
    return Resource.make(
      withFiber((fiber) => new FiberGroup(fiber.runtimeHandle, owner, observer)),
      (group) => {
        group.closed = true;
        return cancelAll([...group.fibers]);
      },
    );
  }

  /** Throws once the group has been released. The context is the caller's by default. */
  fork<A>(io: IO<A>, origin?: Origin, context?: AsyncContext): RunningFiber<A> {
    if (this.closed) throw tidepollError('CLOSED', `the ${this.owner} has been released`);
    const fiber = new RunningFiber(this.runtimeHandle, io, this, origin, context);
    this.fibers.add(fiber);
    return fiber;
  }

  summary(): object {
    return { fibers: this.fibers.size, closed: this.closed };
  }

  ended(fiber: RunningFiber): void {
    this.fibers.delete(fiber);
    this.observer?.ended(fiber);
  }
}

/** Starts fibers that do not outlive it. */
export class Scope {
  static {
    inspectAs(Scope.prototype, 'Scope', (scope) => scope.group.summary());
  }

  private constructor(private readonly group: FiberGroup) {}

  /** Opens a scope. Its release cancels the fibers that still run, and waits for them. */
  static make(): Resource<Scope> {
    return FiberGroup.make('Scope').map((group) => new Scope(group));
  }

  /** Starts `io` in a fiber of this scope. After the release it fails with `ERR_TIDEPOLL_CLOSED`. */
  fork<A>(io: IO<A>): IO<Fiber<A>> {
    const origin = traceOrigin();
    return (
      needIO('fork', io) ??
      withFiber((parent) => this.group.fork(io, origin ?? parent.origin, parent.childContext()))
    );
  }
}
