// File events through Linux's inotify.
//
//   watchDirectory('/etc').use((nextEvents) => nextEvents)

import { constants } from 'node:fs';
import koffi from 'koffi';
import { IO, left, Resource, registerFileDescriptor, right } from 'tidepoll';
import { read, WOULD_BLOCK } from 'tidepoll/os';
import { checked, descriptor } from './libc.mjs';

const init = checked('int inotify_init1(int flags)');
const addWatch = checked('int inotify_add_watch(int fd, const char *path, uint32_t mask)');
const Header = koffi.struct({ watch: 'int', mask: 'uint32', cookie: 'uint32', length: 'uint32' });

const CLOEXEC = 0o2000000;
const [CLOSE_WRITE, CREATE, DELETE, OVERFLOW, IGNORED] = [0x8, 0x100, 0x200, 0x4000, 0x8000];
const KINDS = {
  [CLOSE_WRITE]: 'written',
  [CREATE]: 'created',
  [DELETE]: 'deleted',
  [OVERFLOW]: 'overflow',
  [IGNORED]: 'ended',
};

function* parse(bytes) {
  for (let offset = 0; offset < bytes.length; ) {
    const { mask, length } = koffi.decode(bytes, offset, Header);
    offset += Header.size + length;
    const name = bytes.toString('utf8', offset - length, offset).replace(/\0+$/, '');
    // The bits above these say more about the event, such as that it concerns a directory.
    yield { kind: KINDS[mask & 0xffff], name };
  }
}

/** Watches a directory, and hands out an effect that gives the next events as `{ kind, name }`. */
export function watchDirectory(path) {
  return Resource.gen(function* () {
    const fd = yield* descriptor(() => init(CLOEXEC | constants.O_NONBLOCK));
    addWatch(fd, path, CREATE | DELETE | CLOSE_WRITE);
    const handle = yield* registerFileDescriptor(fd, { reads: true });
    return handle.pollReadRec(Buffer.alloc(4096), (buffer) => {
      const count = read(fd, buffer);
      return IO.pure(
        count === WOULD_BLOCK ? left(buffer) : right([...parse(buffer.subarray(0, count))]),
      );
    });
  });
}
