// What the inotify and pidfd examples have in common.

import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { IO, Resource } from 'tidepoll';
import { close } from 'tidepoll/os';

export const libc = koffi.load('libc.so.6');

export function systemError(syscall, errno) {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`${syscall} ${code}`), { code, syscall });
}

/** Declares a function that fails with -1 and `errno`, and makes it throw instead. */
export function checked(prototype) {
  const call = libc.func(prototype);
  return (...args) => {
    const result = call(...args);
    if (result === -1) throw systemError(call.info.name, koffi.errno());
    return result;
  };
}

/** The descriptor that `open` returns, which the release closes. */
export const descriptor = (open) =>
  Resource.make(IO.delay(open), (fd) => IO.delay(() => close(fd)));
