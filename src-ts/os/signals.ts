import { constants } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import { MAX_INT } from '../checks.js';
import { IO, withFiber } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { Semaphore } from '../effect/semaphore.js';
import { invalidArgument, tidepollError } from '../errors.js';
import { clearHostTimeout, type HostTimer, setHostTimeout } from '../runtime/host-timers.js';

/** Signals that are being caught. */
export interface SignalWatch {
  /**
   * The oldest signal not yet taken, waiting for one if need be. As in the kernel, a signal that
   * comes again before it is taken counts once.
   */
  readonly next: IO<NodeJS.Signals>;
}

const UNCATCHABLE = ['SIGKILL', 'SIGSTOP'];

/** What Windows makes of Ctrl-C, Ctrl-Break, and the closing or resizing of the console. */
const SENT_BY_WINDOWS = ['SIGINT', 'SIGBREAK', 'SIGHUP', 'SIGWINCH'];

/** Names that a portable program may list, though some platforms never send them. */
const NOT_EVERYWHERE = ['SIGBREAK', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'];

/**
 * Keeps the process alive, which a signal listener does not, until the result is called.
 *
 * @internal
 */
export function keepAlive(): () => void {
  let timer: HostTimer;
  const renew = (): void => {
    timer = setHostTimeout(renew, MAX_INT);
  };
  renew();
  return () => clearHostTimeout(timer);
}

/**
 * Checks the names in `signals`, and gives those that this platform can send.
 *
 * @internal
 */
export function deliverable(signals: readonly NodeJS.Signals[]): NodeJS.Signals[] {
  const exists = (signal: string) => Object.hasOwn(constants.signals, signal);
  for (const signal of signals) {
    const known = typeof signal === 'string' && (exists(signal) || NOT_EVERYWHERE.includes(signal));
    if (!known || UNCATCHABLE.includes(signal)) {
      throw invalidArgument('a signal', "one that can be caught, such as 'SIGINT'", signal);
    }
  }
  return [...new Set(signals)].filter((signal) =>
    process.platform === 'win32' ? SENT_BY_WINDOWS.includes(signal) : exists(signal),
  );
}

type Listener = (signal: NodeJS.Signals) => void;

/**
 * The listeners of each signal, behind one handler. `process` searches its list at each removal,
 * and warns of a leak from the eleventh listener on.
 */
const subscriptions = new Map<NodeJS.Signals, { listeners: Set<Listener>; handler(): void }>();

function subscribe(signal: NodeJS.Signals, listener: Listener): () => void {
  const { listeners, handler } = subscriptions.get(signal) ?? {
    listeners: new Set<Listener>(),
    // Not every host passes the name to the handler.
    handler: (): void => {
      for (const each of [...listeners]) each(signal);
    },
  };
  subscriptions.set(signal, { listeners, handler });
  // The program may have taken the handler off with `removeAllListeners`.
  if (!process.listeners(signal).includes(handler)) process.on(signal, handler);
  listeners.add(listener);
  return () => {
    if (listeners.delete(listener) && listeners.size === 0) process.off(signal, handler);
  };
}

/**
 * Calls `listener` for each of `signals`, until the result is called.
 *
 * @internal
 */
export function onSignals(signals: readonly NodeJS.Signals[], listener: Listener): () => void {
  const stops = signals.map((signal) => subscribe(signal, listener));
  return () => {
    for (const stop of stops) stop();
  };
}

/**
 * Calls `listener` for `signal` while nothing else listens for it, until the result is called.
 *
 * It leaves the list meanwhile, and does not merely keep still, because a listener may wait to be the
 * only one before it raises the signal again, as that of the package signal-exit does.
 *
 * @internal
 */
export function onUnclaimedSignal(signal: NodeJS.Signals, listener: () => void): () => void {
  let wanted = true;
  const update = (): void => {
    const listeners = process.listeners(signal);
    if (wanted && listeners.length === 0) process.on(signal, listener);
    else if (!wanted || listeners.length > 1) process.off(signal, listener);
  };
  const onRemoval = (event: string | symbol): void => {
    if (event === signal) update();
  };
  // The new listener is not on the list yet, and the host stops catching a signal that has none.
  const onAddition = (event: string | symbol): void => {
    if (event === signal) void Promise.resolve().then(update);
  };
  update();
  process.on('newListener', onAddition).on('removeListener', onRemoval);
  return () => {
    wanted = false;
    process.off('newListener', onAddition).off('removeListener', onRemoval);
    update();
  };
}

/**
 * Catches `signals` until release, so that none is missed between two waits. Meanwhile they do not
 * have their default effect.
 *
 * The host delivers signals, so this works on the main thread, and not under `runSync`.
 */
export function watchSignals(...signals: NodeJS.Signals[]): Resource<SignalWatch> {
  return Resource.make(
    Semaphore.make(1).map((turn) => startWatch(signals, turn)),
    ({ stop }) => IO.delay(stop),
  ).map(({ next }) => ({ next }));
}

/** Waits for the first of `signals`, and gives its name. They are caught only during the wait. */
export function waitForSignal(...signals: NodeJS.Signals[]): IO<NodeJS.Signals> {
  return watchSignals(...signals).use((watch) => watch.next);
}

/** The holder of `turn` waits for a signal and the rest for `turn`, so a signal wakes only one. */
function startWatch(names: NodeJS.Signals[], turn: Semaphore): SignalWatch & { stop(): void } {
  if (names.length === 0) throw invalidArgument('the number of signals', 'at least 1', 0);
  const signals = deliverable(names);
  const list = names.join(' or ');
  if (signals.length === 0) {
    const offer = process.platform === 'win32' ? `; it has ${SENT_BY_WINDOWS.join(', ')}` : '';
    throw tidepollError('UNAVAILABLE', `this platform never sends ${list}${offer}`);
  }
  if (!isMainThread) {
    const remedy = 'wait in the main thread, and send the worker a message';
    throw tidepollError('UNAVAILABLE', `a worker never gets ${list}; ${remedy}`);
  }

  const pending = new Set<NodeJS.Signals>();
  let wake: (() => void) | undefined;
  let stopped = false;
  const stopListening = onSignals(signals, (signal) => {
    pending.add(signal);
    wake?.();
  });

  // A promise, so that runSync refuses the wait instead of sleeping for ever.
  const change = IO.fromPromise<void>(
    (canceled) =>
      new Promise((resolve) => {
        // The fiber may have yielded since it looked.
        if (pending.size > 0 || stopped) return resolve();
        const letExit = keepAlive();
        wake = (): void => {
          wake = undefined;
          letExit();
          resolve();
        };
        canceled.addEventListener('abort', wake);
      }),
  );
  const take = (): IO<NodeJS.Signals> => {
    if (stopped) throw tidepollError('CLOSED', `the watch for ${list} has been released`);
    const [signal] = pending;
    if (signal === undefined) return change.flatMap(take);
    pending.delete(signal);
    return IO.pure(signal);
  };

  return {
    // Under runSync a wait for the turn could never end, whereas `take` refuses to wait.
    next: withFiber((fiber) => fiber.runtimeHandle.blocksHost).flatMap((blocksHost) =>
      blocksHost ? take() : turn.withPermit(IO.defer(take)),
    ),
    stop() {
      stopped = true;
      stopListening();
      wake?.();
    },
  };
}
