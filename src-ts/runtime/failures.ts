import type { AsyncContext } from '../effect/async-context.js';
import type { RunningFiber } from '../effect/fiber.js';

/** How many busy turns a failed fiber may wait for a join before it is reported all the same. */
const GRACE_TURNS = 16;

/** Where the errors go that have no caller to go to. */
export class Failures {
  private unjoined: { fiber: RunningFiber; context: AsyncContext }[] = [];
  private busyTurns = 0;

  constructor(private readonly handler: (error: unknown) => void = print) {}

  /** Never throws. */
  readonly report = (error: unknown): void => {
    const { handler } = this;
    try {
      handler(error);
    } catch (handlerError) {
      print(new AggregateError([error, handlerError], 'reportFailure threw'));
    }
  };

  get hasSuspects(): boolean {
    return this.unjoined.length > 0;
  }

  /** Notes a fiber that failed. Fibers that are ready to run still get their chance to join it. */
  suspect(fiber: RunningFiber): void {
    this.unjoined.push({ fiber, context: fiber.context });
  }

  endTurn(idle: boolean): void {
    if (this.unjoined.length === 0 || (!idle && ++this.busyTurns < GRACE_TURNS)) return;
    const fibers = this.unjoined;
    this.unjoined = [];
    this.busyTurns = 0;
    for (const { fiber, context } of fibers) {
      if (!fiber.observed) context.runInAsyncScope(this.report, undefined, fiber.value);
    }
  }
}

const summaries = new WeakMap<object, string>();

/** Has the default `reportFailure` print the one line `summary` for `error`, whose stack tells nothing. */
export function printAs(error: Error, summary: string): void {
  summaries.set(error, summary);
}

function print(error: unknown): void {
  const summary = summaries.get(error as object);
  if (summary === undefined) console.error('tidepoll: unhandled failure:', error);
  else console.error('tidepoll:', summary);
}
