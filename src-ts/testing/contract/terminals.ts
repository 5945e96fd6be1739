import assert from 'node:assert/strict';
import type { IO } from '../../effect/io.js';
import type { CodedError } from '../../errors.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { send } from './descriptors.js';
import { reading } from './operation.js';
import { type Case, effectCase, READS, type Rig, type Steps, WINDOWS } from './rig.js';

export function terminalCase(
  title: string,
  body: (rig: Rig, master: number, slave: number) => Steps,
  obstacle: string | false = false,
): Case {
  return effectCase(
    title,
    (rig) => body(rig, ...rig.open.adoptPair(rig.options.openTerminal?.() as [number, number])),
    ({ openTerminal }) => {
      if (WINDOWS) return 'Windows has no pty that can be polled';
      return openTerminal === undefined ? 'options.openTerminal is not given' : obstacle;
    },
  );
}

/** Linux says EIO where the BSDs give the end of the stream. */
function* expectEnd(read: IO<string>): Steps {
  const { tag, value } = yield* read.attempt;
  if (tag === 'left') assert.equal((value as CodedError).code, 'EIO');
  else assert.equal(value, '');
}

/** Terminals, whose short reads and hang-ups are unlike a socket's. */
export const TERMINALS: readonly Case[] = [
  terminalCase('a pty wakes its reader when the slave closes', function* (rig, master, slave) {
    const handle = yield* registerFileDescriptor(master, READS);
    const end = yield* reading(handle, master).waiting;
    rig.open.close(slave);
    yield* expectEnd(end.result);
    yield* rig.expectSilence();
  }),

  terminalCase(
    "a pty's last bytes and its hang-up are both read",
    function* (rig, master, slave) {
      const handle = yield* registerFileDescriptor(master, READS);
      const last = yield* reading(handle, master).waiting;
      send(slave, 'last');
      rig.open.close(slave);
      assert.equal(yield* last.result, 'last');
      yield* expectEnd(reading(handle, master).io);
    },
    process.platform !== 'linux' && 'outside Linux, the close may wait until they are read',
  ),

  terminalCase('lines that share one edge are all read', function* (_rig, master, slave) {
    const handle = yield* registerFileDescriptor(slave, READS);
    const first = yield* reading(handle, slave).waiting;
    send(master, 'one\ntwo\n');
    assert.equal(yield* first.result, 'one\n');
    assert.equal(yield* reading(handle, slave).io, 'two\n');
  }),
];
