import { IO } from '../../effect/io.js';
import { Semaphore } from '../../effect/semaphore.js';
import { type BlockingTask, ended, runBlocking } from './blocking-task.js';

/**
 * Blocking calls that take turns, in the order of asking. However many are pending, or have been
 * canceled, they hold one thread and one pair of descriptors.
 */
export class TaskQueue {
  /** A call that was still under way when its fiber was canceled. The next one waits for it. */
  private abandoned: BlockingTask | undefined = undefined;

  static readonly make: IO<TaskQueue> = Semaphore.make(1).map((turn) => new TaskQueue(turn));

  private constructor(private readonly turn: Semaphore) {}

  /** As `runBlocking`. A call that is canceled before its turn is never made. */
  run<A>(start: (task: BlockingTask) => number, finish: (outcome: number) => A): IO<A> {
    return this.inTurn(runBlocking(start, finish, (task) => this.dispose(task)));
  }

  /** Waits until the calls that were asked for so far have ended. */
  get idle(): IO<void> {
    return this.inTurn(IO.unit);
  }

  /** Leaves a canceled call to finish alone. The others must have ended, or been canceled. */
  get close(): IO<void> {
    return this.turn.withPermit(IO.delay(() => this.forgetAbandoned()));
  }

  private inTurn<A>(io: IO<A>): IO<A> {
    const free = IO.defer(() =>
      this.abandoned ? ended(this.abandoned).map(() => this.forgetAbandoned()) : IO.unit,
    );
    return this.turn.withPermit(free.flatMap(() => io));
  }

  private dispose(task: BlockingTask): void {
    const underWay = task.waitDescriptor() >= 0 && task.outcome() === null;
    task.interrupt();
    if (underWay) this.abandoned = task;
    else task.close();
  }

  private forgetAbandoned(): void {
    this.abandoned?.close();
    this.abandoned = undefined;
  }
}
