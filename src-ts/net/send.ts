import { bytesVanished } from '../checks.js';
import { native } from '../native.js';
import { type Attempt, blocked, DONE } from '../systems/attempts.js';
import type { SocketDescriptor } from './descriptor.js';

/** What a write has left to send: the first `length` of `bytes`. */
export interface Unsent {
  readonly own: SocketDescriptor;
  readonly bytes: Uint8Array;
  readonly length: number;
}

let send: ((descriptor: number, bytes: Uint8Array, length: number) => number) | undefined;

/** Sends all that is unsent on a stream, or gives the rest that has to wait. */
export function sendAll(unsent: Unsent): Attempt<Unsent, void> {
  send ??= native().socketSender();
  // Only "would block" promises an event. A short write can have another cause.
  for (let rest = unsent; rest.length > 0; ) {
    const sent = send(rest.own.number, rest.bytes, rest.length);
    if (sent === rest.length) break;
    if (sent === 0) throw bytesVanished();
    if (sent < 0) return blocked(rest.own.noting(sent), 'write', rest);
    rest = after(rest, sent);
  }
  return DONE;
}

/** What is left once `sent` bytes have gone. */
export function after({ own, bytes, length }: Unsent, sent: number): Unsent {
  return { own, bytes: bytes.subarray(sent), length: length - sent };
}
