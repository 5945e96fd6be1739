import { isPromiseLike } from '../../checks.js';
import { offAbort, onAbort } from '../../effect/abort.js';
import { type Either, left, right } from '../../effect/either.js';
import { inspectAs } from '../../effect/inspect.js';
import { IO } from '../../effect/io.js';
import type { RunOptions } from '../../effect/promise.js';
import { invalidArgument, tidepollError } from '../../errors.js';
import { BLOCKED, type Direction, DONE } from '../../io/attempts.js';
import {
  type FileDescriptorPollHandle,
  type Interest,
  notRegistered,
} from '../../io/file-descriptor-poller.js';
import { backgroundPause, Level } from '../../io/level.js';
import { Outlook, type Probe } from '../../io/probe.js';
import { WOULD_BLOCK } from '../../os/descriptors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { rejection, throwAsIs } from '../../stream/rejection.js';
import { ignoreShutdown } from '../runtime.js';
import type { Attempt, DescriptorWatcher, Subscription } from '../watcher.js';
import { subscribe, type Waits } from './subscription.js';

/** A registered descriptor, and what its watcher needs besides. */
interface Watched {
  readonly fd: number;
  readonly interest: Interest;
  readonly handle: FileDescriptorPollHandle;
  readonly release: IO<void>;
  readonly probe: Probe;
  readonly runtime: Runtime;
  readonly signal: AbortSignal | undefined;
}

type Wanted = 'reads' | 'writes' | 'priority';

/** Its methods need no `this`, so they can be taken off the object. */
export function makeWatcher(watched: Watched): DescriptorWatcher {
  const { fd, interest, handle, release, probe, runtime, signal } = watched;
  const subscriptions = new Set<Subscription>();
  let closing: Promise<void> | undefined;
  let hasRef = true;

  // The release takes a turn, and a wait that is due runs before it. The owner may have closed `fd`.
  const isAborted = (): boolean => signal?.aborted === true;
  const outlook: Probe['outlook'] = (fd, direction) =>
    isAborted() ? Outlook.Blocked : probe.outlook(fd, direction);

  const levelWaits = (direction: Direction): Waits => {
    // Whether the process stays alive is for the wait to say that runs beside the pause.
    const level = new Level(fd, direction, { outlook }, backgroundPause);
    return (ready) => level.waits(handle, { ready });
  };
  const waits: Record<Wanted, Waits> = {
    reads: levelWaits('read'),
    writes: levelWaits('write'),
    priority: (ready) => () =>
      handle.pollPriorityRec?.(undefined, (_, signaled) =>
        signaled && !isAborted() && ready() ? DONE : BLOCKED,
      ) ?? IO.raiseError(notRegistered(fd, 'priority')),
  };
  const once = (member: Wanted) => {
    const wait = waits[member](() => true);
    return async (options?: RunOptions) =>
      await runtime.runPromise(wait(), options).catch(rejection);
  };
  const repeatedly = (member: Wanted) => (callback: () => unknown, options?: RunOptions) => {
    if (!interest[member]) throw notRegistered(fd, member);
    if (closing) throw tidepollError('CLOSED', `the watcher of descriptor ${fd} has been closed`);
    return subscribe(runtime, waits[member], callback, options, subscriptions);
  };
  const poll = async <A>(direction: Direction, attempt: Attempt<A>, options?: RunOptions) =>
    await runtime
      .runPromise(operation(handle, direction, attempt, isAborted), options)
      .catch(rejection);

  const setRef = (keepsAlive: boolean): DescriptorWatcher => {
    if (!keepsAlive && handle.setKeepAlive === undefined) {
      const message = `the waits of the polling system ${runtime.system.name} always keep the process alive`;
      throw tidepollError('UNAVAILABLE', message);
    }
    handle.setKeepAlive?.(keepsAlive);
    hasRef = keepsAlive;
    return watcher;
  };
  const close = (): Promise<void> => {
    if (signal !== undefined) offAbort(signal, close);
    for (const subscription of subscriptions) void subscription.close();
    closing ??= runtime.runPromise(release).catch(ignoreShutdown);
    return closing;
  };
  if (signal !== undefined) onAbort(signal, close);

  const watcher: DescriptorWatcher = {
    readable: once('reads'),
    writable: once('writes'),
    priority: once('priority'),
    onReadable: repeatedly('reads'),
    onWritable: repeatedly('writes'),
    onPriority: repeatedly('priority'),
    pollRead: (attempt, options) => poll('read', attempt, options),
    pollWrite: (attempt, options) => poll('write', attempt, options),
    ref: () => setRef(true),
    unref: () => setRef(false),
    hasRef: () => hasRef,
    close,
    [Symbol.asyncDispose]: close,
  };
  return inspectAs(watcher, 'DescriptorWatcher', () => ({
    fd,
    ...Object.fromEntries(Object.entries(interest).filter(([, wanted]) => wanted)),
    closed: closing !== undefined,
  }));
}

function operation<A>(
  handle: FileDescriptorPollHandle,
  direction: Direction,
  attempt: Attempt<A>,
  isAborted: () => boolean,
): IO<A> {
  if (typeof attempt !== 'function') throw invalidArgument('attempt', 'a function', attempt);
  const classify = (result: unknown): Either<undefined, A> =>
    result === WOULD_BLOCK ? left(undefined) : right(result as A);
  const step = (): IO<Either<undefined, A>> => {
    try {
      const result = isAborted() ? WOULD_BLOCK : attempt();
      if (!isPromiseLike(result)) return IO.pure(classify(result));
      return IO.fromPromise(() => Promise.resolve(result).then(classify, throwAsIs));
    } catch (error) {
      return throwAsIs(error);
    }
  };
  return direction === 'read'
    ? handle.pollReadRec(undefined, step)
    : handle.pollWriteRec(undefined, step);
}
