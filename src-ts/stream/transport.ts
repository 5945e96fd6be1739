import type { Direction } from '../io/attempts.js';

/**
 * What differs by kind of stream. No call blocks. Each gives a count, `NATIVE_WOULD_BLOCK` or a
 * negative libuv error, or throws an error of its own.
 */
export interface Transport {
  /** What errors name beside the system call, such as a path. */
  readonly name: string | undefined;

  /** Whether each write is one message, and each message one chunk. */
  readonly keepsBounds: boolean;

  /** Set if it is open in one direction alone, as a pipe is. */
  readonly onlyDirection?: Direction | undefined;

  /** Gives 0 only at a real end. */
  read(buffer: Uint8Array): number;

  /** All that `read` would give, if the transport holds that in one buffer which it can give away. */
  takeChunk?(): Buffer | undefined;

  /** With `keepsBounds`: how many bytes of the last message are left for the next read. */
  restOfMessage?(): number;

  /** Takes some of the first `length` of `bytes`. */
  write(bytes: Uint8Array, length: number): number;

  /** Takes the start of up to 1,024 `parts`. Without it, they are joined for `write`. */
  writev?(parts: readonly Uint8Array[]): number;

  /** The socket or pipe on which `splice` and `sendfile` may stand in for it, or a negative number. */
  rawDescriptor?(direction: Direction): number;

  /** Takes note of the `status` of a call that was made in its place, and returns it. */
  noting?(status: number): number;

  /** Gives 0 once the system has all that `write` has taken. */
  flush?(): number;

  /** Ends the stream for the peer, and gives 0. */
  shutdown(): number;
}

/** Returns `status`, of which the transport has taken note: the kernel reports a reset only once. */
export function noted(transport: Transport, status: number): number {
  return transport.noting?.(status) ?? status;
}
