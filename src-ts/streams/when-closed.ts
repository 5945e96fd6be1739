import type { Readable, Writable } from 'node:stream';
import { IO, refuse } from '../effect/io.js';

/** Who waits for each stream. One listener serves them, since removing one searches all others. */
const waiters = new WeakMap<object, { readonly all: Set<() => void>; listener(): void }>();

/** Waits until a Node stream has closed. Its errors are left to its `error` listeners. */
export function whenClosed(stream: Readable | Writable): IO<void> {
  if (typeof stream?.once !== 'function') return refuse('stream', 'a Node stream', stream);
  return IO.async((resolve) => {
    if (stream.closed) return resolve();
    const { all, listener } = waiters.get(stream) ?? listenTo(stream);
    all.add(resolve);
    return IO.delay(() => {
      if (!all.delete(resolve) || all.size > 0) return;
      waiters.delete(stream);
      stream.off('close', listener);
    });
  });
}

function listenTo(stream: Readable | Writable): { all: Set<() => void>; listener(): void } {
  const all = new Set<() => void>();
  const listener = (): void => {
    waiters.delete(stream);
    for (const resolve of all) resolve();
    all.clear();
  };
  waiters.set(stream, { all, listener });
  stream.once('close', listener);
  return { all, listener };
}
