import { IO, left, registerFileDescriptor, right } from 'tidepoll';
import { read, WOULD_BLOCK } from 'tidepoll/os';

export const DRIVERS = ['runPromise', 'runSync'];

/** Registers `fd`, and waits for one byte. */
export function readByte(fd) {
  const attempt = () =>
    IO.pure(read(fd, new Uint8Array(1)) === WOULD_BLOCK ? left(undefined) : right(undefined));
  return registerFileDescriptor(fd, { reads: true }).use((handle) =>
    handle.pollReadRec(undefined, attempt),
  );
}
