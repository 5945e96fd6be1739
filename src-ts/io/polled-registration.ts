import { cancelAll, type Observer, RunningFiber } from '../effect/fiber.js';
import { IO } from '../effect/io.js';
import { Exit } from '../effect/outcome.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { runtimeShutDown } from '../errors.js';
import { BLOCKED, type Direction, DONE, type Verdict } from './attempts.js';
import { WaitEnd } from './lane.js';
import type { OperationLane } from './operation-lane.js';
import { SignaledRegistration } from './signaled-registration.js';

/** Runs `attempt` with `pollReadRec` or `pollWriteRec`. */
export type Poll = (direction: Direction, attempt: () => Verdict<undefined, void>) => IO<void>;

/**
 * The registration that needs only `FileDescriptorPoller`. When an operation blocks, a helper fiber hands
 * its further attempts to the poller. Its waits always keep the process alive.
 */
export class PolledRegistration extends SignaledRegistration implements Observer {
  /** The helpers that have not ended, each with its lane for as long as that waits for it. */
  private readonly helpers = new Map<RunningFiber, OperationLane | undefined>();

  /** The helper of a fiber runs on that fiber's runtime, and a callback's on `runtime`. */
  constructor(
    subject: string,
    private readonly runtime: () => RuntimeHandle,
    private readonly poll: Poll,
    private readonly unregister: IO<void> = IO.unit,
  ) {
    super(subject, {
      get scheduler() {
        return runtime().scheduler;
      },
    });
  }

  override waitStarted(direction: Direction): void {
    const lane = this.laneOf(direction);
    const attempt = (): Verdict<undefined, void> =>
      this.helpers.get(helper) === undefined || lane.attemptForHolder() ? DONE : BLOCKED;
    const polling = IO.defer(() => this.poll(direction, attempt));
    const helper: RunningFiber = new RunningFiber(
      lane.fiber?.runtimeHandle ?? this.runtime(),
      polling,
      this,
    );
    this.helpers.set(helper, lane);
  }

  override waitEnded(direction: Direction, end: WaitEnd): void {
    for (const [helper, lane] of this.helpers) {
      if (lane !== this.laneOf(direction)) continue;
      this.helpers.set(helper, undefined);
      if (end === WaitEnd.Canceled) helper.requestCancel();
    }
  }

  ended(helper: RunningFiber): void {
    const lane = this.helpers.get(helper);
    this.helpers.delete(helper);
    if (lane === undefined) return;
    helper.observed = true;
    lane.failHolder(helper.exit === Exit.Errored ? helper.value : runtimeShutDown());
  }

  override release(after: () => void): IO<void> {
    this.releaseLanes();
    const ending = cancelAll([...this.helpers.keys()]).guarantee(this.unregister);
    let closer: RunningFiber;
    try {
      closer = new RunningFiber(this.runtime(), ending, { ended: (fiber) => finish(fiber, after) });
    } catch {
      // The runtime has been shut down, which ended all its registrations.
      after();
      return IO.unit;
    }
    return closer.join.flatMap((outcome) =>
      outcome.tag === 'errored' ? IO.raiseError(outcome.error) : IO.unit,
    );
  }

  private laneOf(direction: Direction): OperationLane {
    return direction === 'read' ? this.reads : this.writes;
  }
}

function finish(closer: RunningFiber, after: () => void): void {
  try {
    after();
  } catch (error) {
    closer.fail(error);
  }
}
