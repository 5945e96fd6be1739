import { checkBytes, checkDescriptor, checkReadBuffer } from '../checks.js';
import { systemError } from '../errors.js';
import { NATIVE_WOULD_BLOCK, native } from '../native.js';

/** What {@link read} and {@link write} return when the descriptor is not ready. */
export const WOULD_BLOCK = -1;

/**
 * Makes a pipe whose ends are non-blocking and are not inherited by child processes. On Windows,
 * which cannot poll its own pipes, the ends are sockets.
 */
export function pipe(): { reader: number; writer: number } {
  const [reader, writer] = makePair(native().fdPipe, 'pipe');
  return { reader, writer };
}

/**
 * Makes two connected stream sockets that are non-blocking and are not inherited by child
 * processes. On Windows they are a TCP connection over loopback.
 */
export function socketPair(): [number, number] {
  return makePair(native().fdSocketPair, 'socketpair');
}

/** Closes a descriptor, or a `SOCKET` on Windows. */
export function close(fd: number): void {
  checkDescriptor('fd', fd);
  outcome(native().fdClose(fd), 'close', fd);
}

/**
 * Reads once from a non-blocking descriptor, or a `SOCKET` on Windows.
 *
 * @returns The number of bytes read, 0 at the end of the stream, or {@link WOULD_BLOCK}.
 */
export function read(fd: number, buffer: Uint8Array): number {
  checkDescriptor('fd', fd);
  checkReadBuffer(buffer);
  return outcome(native().fdRead(fd, buffer), 'read', fd);
}

/**
 * Writes once to a non-blocking descriptor, or a `SOCKET` on Windows. A reader that has gone gives
 * an error, and `SIGPIPE` never ends the process.
 *
 * @returns The number of bytes written, which may be fewer than given, or {@link WOULD_BLOCK}.
 */
export function write(fd: number, bytes: Uint8Array): number {
  checkDescriptor('fd', fd);
  checkBytes('bytes', bytes);
  return outcome(native().fdWrite(fd, bytes), 'write', fd);
}

function makePair(make: (ends: Float64Array) => number, syscall: string): [number, number] {
  const ends = new Float64Array(2);
  const status = make(ends);
  if (status < 0) throw systemError(status, syscall);
  return [ends[0] as number, ends[1] as number];
}

function outcome(result: number, syscall: string, fd: number): number {
  if (result >= 0) return result;
  if (result === NATIVE_WOULD_BLOCK) return WOULD_BLOCK;
  throw systemError(result, syscall, `descriptor ${fd}`);
}
