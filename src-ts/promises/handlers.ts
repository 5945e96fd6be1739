import { isGeneratorObject } from 'node:util/types';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { invalidArgument, tidepollError } from '../errors.js';
import type { Drain } from '../net/drain.js';
import { hasCode } from '../net/failures.js';
import { clearHostTimeout, setHostTimeout } from '../runtime/host-timers.js';
import type { HandlerContext } from './listener.js';

/** How long `serve` waits for handlers whose connections it has closed, in milliseconds. */
const CLEANUP_DEADLINE = 5_000;

/** The signals of one handler. A signal costs more than a connection, so each is made on demand. */
class Signals {
  aborted = false;
  private controller: AbortController | undefined = undefined;
  private draining: AbortController | undefined = undefined;
  private onDrain: (() => void) | undefined = undefined;
  private ended = false;

  constructor(private readonly drain: Drain) {}

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.aborted) this.controller.abort();
    return this.controller.signal;
  }

  get drainingSignal(): AbortSignal {
    if (this.draining !== undefined) return this.draining.signal;
    const draining = new AbortController();
    this.draining = draining;
    this.onDrain = () => draining.abort();
    if (this.drain.begun) draining.abort();
    else if (!this.ended) this.drain.observers.add(this.onDrain);
    return draining.signal;
  }

  abort(): void {
    this.aborted = true;
    this.controller?.abort();
  }

  end(): void {
    this.ended = true;
    if (this.onDrain !== undefined) this.drain.observers.delete(this.onDrain);
  }

  /** Whether `error` is that of a call that the signal `draining` aborted. */
  isDrained(error: unknown): boolean {
    const signal = this.draining?.signal;
    if (!signal?.aborted) return false;
    return error === signal.reason || (error as Error | undefined)?.cause === signal.reason;
  }
}

/** The async handlers of one run of `serve`. Unlike fibers, they go on after a cancel. */
export class Handlers {
  private running = 0;
  private onLast: (() => void) | undefined = undefined;

  constructor(private readonly drain: Drain) {}

  /** Calls `handler` and waits for it. A failure that comes after a cancel goes to `reportLate`. */
  run(
    handler: (context: HandlerContext) => unknown,
    reportLate: (error: unknown) => void,
  ): IO<unknown> {
    return IO.async((resolve, reject) => {
      const signals = new Signals(this.drain);
      const failed = (error: unknown): void => {
        if (signals.isDrained(error)) resolve(undefined);
        else if (!signals.aborted) reject(error);
        else if (!followsFromAbort(error)) reportLate(error);
        this.ended(signals);
      };
      const returned = (result: unknown): void => {
        const kind = unrunKind(result);
        if (kind !== undefined) failed(wrongResult(result, kind));
        else {
          resolve(undefined);
          this.ended(signals);
        }
      };
      this.running++;
      try {
        Promise.resolve(handler(contextOf(signals))).then(returned, failed);
      } catch (error) {
        failed(error);
      }
      return IO.delay(() => signals.abort());
    });
  }

  /** Resolves once all have ended, or the deadline has passed, which goes to `report`. */
  settled(report: (error: unknown) => void): Promise<void> | undefined {
    if (this.running === 0) return undefined;
    return new Promise((resolve) => {
      const timer = setHostTimeout(() => {
        const message = `serve gave up on ${this.running} of its handlers, ${CLEANUP_DEADLINE} ms after it aborted their signals`;
        report(tidepollError('TIMEOUT', message));
        resolve();
      }, CLEANUP_DEADLINE);
      this.onLast = () => {
        clearHostTimeout(timer);
        resolve();
      };
    });
  }

  private ended(signals: Signals): void {
    signals.end();
    if (--this.running === 0) this.onLast?.();
  }
}

/** Its members are its own, so that a copy made with `...` has them. */
function contextOf(signals: Signals): HandlerContext {
  return {
    get signal(): AbortSignal {
      return signals.signal;
    },
    get draining(): AbortSignal {
      return signals.drainingSignal;
    },
  };
}

/** Whether `error` only says that the handler's signal was aborted, or its connection closed. */
function followsFromAbort(error: unknown): boolean {
  const codes = ['ERR_TIDEPOLL_CLOSED', 'ERR_TIDEPOLL_CANCELED', 'ERR_STREAM_PREMATURE_CLOSE'];
  return (error as Error | undefined)?.name === 'AbortError' || hasCode(error, codes);
}

/** Names a result that only describes work, which nobody would do. */
function unrunKind(result: unknown): string | undefined {
  if (typeof result !== 'object') return undefined;
  if (result instanceof IO || result instanceof Resource) {
    return 'an effect, which only the serve of tidepoll/net runs';
  }
  return isGeneratorObject(result) ? 'a generator; write an async function' : undefined;
}

function wrongResult(result: unknown, kind: string): Error {
  return invalidArgument("the result of serve's handler", 'a promise', result, kind);
}
