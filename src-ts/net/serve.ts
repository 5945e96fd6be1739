import { checkDuration, checkInteger, checkOptions, MAX_INT } from '../checks.js';
import { Conditions } from '../effect/conditions.js';
import type { Observer, RunningFiber } from '../effect/fiber.js';
import { guarded } from '../effect/frames.js';
import { expectIO, IO, type Unmask, withFiber } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import { FiberGroup } from '../effect/scope.js';
import { pauseAfter } from './accept-back-off.js';
import { hasCode } from './failures.js';

/** How `listener.serve` takes connections and lets them go. */
export interface ServeOptions {
  /** How many connections may be open at once. Further ones wait in the listener's queue. */
  readonly maxConnections?: number | undefined;
  /** For how many milliseconds open connections may go on once `serve` is canceled. The default is 0. */
  readonly gracePeriod?: number | undefined;
}

/** A server that lives at its limit runs short again and again. One report in this many ms is enough. */
const REPORT_INTERVAL = 60_000;

/**
 * Repeats `accept` until it succeeds, with growing pauses, for as long as its failures may pass.
 *
 * @internal
 */
export function outlastingShortages<A>(accept: IO<A>): IO<A> {
  let reportedAt = -Infinity;
  const report = (error: unknown): IO<void> =>
    IO.monotonic.flatMap((now) => {
      if (now - reportedAt < REPORT_INTERVAL) return IO.unit;
      reportedAt = now;
      return IO.reportFailure(error);
    });
  const after = (failures: number): IO<A> =>
    accept.handleErrorWith((error) => {
      const pause = pauseAfter(error, failures);
      if (pause === undefined) return IO.raiseError(error);
      return report(error)
        .flatMap(() => IO.sleep(pause))
        .flatMap(() => after(failures + 1));
    });
  return after(0);
}

/** Enough for several hundred connections, or a few milliseconds, in one slice. */
const ACCEPT_WEIGHT = 16;

/** What `serve` needs of a listener. */
interface Closable {
  readonly closed: boolean;
}

/** What `serve` needs of a connection. */
interface Served {
  readonly close: IO<void>;
  /** Takes the place of `close` after a failure or a cancel. */
  readonly abort?: IO<void>;
}

/**
 * One run of `serve`. Its steps are methods, because webpack's minifier mixes up the variables of
 * closures like these when it inlines one into another.
 */
class Serving<S extends Served> implements Observer {
  private open = 0;
  private readonly conditions = new Conditions();
  private readonly handleAndClose = guarded(
    (socket: S) => this.callHandler(socket),
    ({ tag }, socket) => (tag === 'succeeded' ? socket.close : (socket.abort ?? socket.close)),
  );
  readonly allEnded = IO.defer(() => this.fewerThan(1));

  constructor(
    private readonly listener: Closable,
    private readonly accept: (unmask: Unmask) => IO<S>,
    private readonly handler: (socket: S) => IO<unknown>,
  ) {}

  acceptAll(group: FiberGroup, maxConnections: number): IO<void> {
    return outlastingShortages(this.acceptOne(group))
      .flatMap(() => this.fewerThan(maxConnections))
      .forever.handleErrorWith((error) =>
        this.listener.closed && hasCode(error, ['ERR_TIDEPOLL_CLOSED'])
          ? this.allEnded
          : IO.raiseError(error),
      );
  }

  /** Done here and not by frames on each fiber's stack, which every idle connection would hold. */
  ended(fiber: RunningFiber): void {
    this.open--;
    this.conditions.changed();
    fiber.observed = true;
    if (fiber.exit === Exit.Errored && !fiber.cancelRequested) {
      fiber.scheduler.reportFailure(fiber.value);
    }
  }

  private acceptOne(group: FiberGroup): IO<unknown> {
    const { accept } = this;
    return IO.uncancelable((unmask) =>
      accept(unmask).flatMap((socket) => this.fork(group, socket)),
    );
  }

  private fork(group: FiberGroup, socket: S): IO<unknown> {
    return withFiber((parent) => {
      this.open++;
      return group.fork(this.handleAndClose(socket), parent.origin, parent.childContext());
    });
  }

  private callHandler(socket: S): IO<unknown> {
    const { handler } = this;
    return expectIO(handler(socket), 'the handler of serve', handler);
  }

  /** Waits until fewer than `limit` connections are open. */
  private fewerThan(limit: number): IO<void> {
    return this.open < limit ? IO.unit : this.conditions.until(() => this.open < limit);
  }
}

/** @internal */
export function serve<S extends Served>(
  listener: Closable,
  accept: (unmask: Unmask) => IO<S>,
  handler: (socket: S) => IO<unknown>,
  options: ServeOptions,
): IO<void> {
  checkOptions(options, ['maxConnections', 'gracePeriod']);
  const { maxConnections = Infinity, gracePeriod = 0 } = options;
  if (maxConnections !== Infinity) checkInteger('maxConnections', maxConnections, 1, MAX_INT);
  checkDuration('gracePeriod', gracePeriod);

  const serving = new Serving(listener, accept, handler);
  const grace = gracePeriod === 0 ? IO.unit : IO.race(serving.allEnded, IO.sleep(gracePeriod));
  return FiberGroup.make('server', serving).use((group) =>
    weighted(serving.acceptAll(group, maxConnections)).onCancel(grace),
  );
}

/**
 * One fiber accepts for thousands. With an ordinary slice it would take some 40 connections each time
 * that all of those have run, and a busy server's listen queue would overflow.
 */
function weighted<A>(io: IO<A>): IO<A> {
  const setWeight = (weight: number) => withFiber((fiber) => Object.assign(fiber, { weight }));
  return setWeight(ACCEPT_WEIGHT)
    .flatMap(() => IO.cede)
    .flatMap(() => io)
    .guarantee(setWeight(1));
}
