/** V8 keeps an array of up to this many bytes on its heap, with no `ArrayBuffer` until one is needed. */
export const MAX_ON_HEAP = 64;

/**
 * A copy of `length` bytes from `start` on, for a user to keep. It has memory of its own. A slice of
 * Node's `Buffer` pool would keep the whole pool alive, and empty other buffers if it is transferred.
 */
export function ownedCopy(source: Buffer, start: number, length: number): Buffer {
  const copy = Buffer.allocUnsafeSlow(length);
  if (length > MAX_ON_HEAP) source.copy(copy, 0, start, start + length);
  else for (let index = 0; index < length; index++) copy[index] = source[start + index] as number;
  return copy;
}
