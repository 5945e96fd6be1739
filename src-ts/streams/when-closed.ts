import type { Readable, Writable } from 'node:stream';
import { IO, refuse } from '../effect/io.js';

/** Waits until a Node stream has closed. Its errors are left to its `error` listeners. */
export function whenClosed(stream: Readable | Writable): IO<void> {
  if (typeof stream?.once !== 'function') return refuse('stream', 'a Node stream', stream);
  return IO.async((resolve) => {
    const closed = (): void => resolve();
    if (stream.closed) return closed();
    stream.once('close', closed);
    return IO.delay(() => stream.off('close', closed));
  });
}
