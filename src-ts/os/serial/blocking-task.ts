import { IO } from '../../effect/io.js';
import { BLOCKED, DONE } from '../../io/attempts.js';
import { pollOnce } from '../../io/open-registration.js';
import { type Addon, native } from '../../native.js';

/** One call that may block, which the addon makes on a thread of its own. */
export type BlockingTask = InstanceType<Addon['BlockingTask']>;

/**
 * Waits for the call that `start` begins, and gives what `finish` makes of its number or negative
 * error. After a cancel the call finishes alone. The wait is on a descriptor, so it holds no thread
 * of the host's pool and works under `runSync`. `dispose` gets the task at the end.
 */
export function runBlocking<A>(
  start: (task: BlockingTask) => number,
  finish: (outcome: number, task: BlockingTask) => A,
  dispose = (task: BlockingTask): void => task.close(),
): IO<A> {
  return IO.bracket(
    IO.delay(() => new (native().BlockingTask)()),
    (task) => {
      const status = start(task);
      if (status < 0) return IO.pure(finish(status, task));
      return ended(task).map(() => finish(task.outcome() as number, task));
    },
    (task) => IO.delay(() => dispose(task)),
  );
}

/** Waits for the end of a task that has been started. */
export function ended(task: BlockingTask): IO<unknown> {
  return pollOnce(task.waitDescriptor(), 'read', () => (task.outcome() === null ? BLOCKED : DONE));
}
