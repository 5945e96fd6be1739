import { Buffer } from 'node:buffer';

/** V8 keeps an array of up to this many bytes on its heap, with no `ArrayBuffer` until one is needed. */
export const MAX_ON_HEAP = 64;

/** Copies `length` bytes from `start` on. A short array is not made to grow an `ArrayBuffer`. */
export function copyBytes(
  source: Uint8Array,
  start: number,
  length: number,
  target: Uint8Array,
  offset: number,
): void {
  if (length === source.length) target.set(source, offset);
  else if (length > MAX_ON_HEAP) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, length), offset);
  } else for (let at = 0; at < length; at++) target[offset + at] = source[start + at] as number;
}

/**
 * A copy of `length` bytes from `start` on, for a user to keep. It has memory of its own. A slice of
 * Node's `Buffer` pool would keep the whole pool alive, and empty other buffers if it is transferred.
 */
export function ownedCopy(source: Uint8Array, start: number, length: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(length);
  copyBytes(source, start, length, copy, 0);
  return copy;
}
