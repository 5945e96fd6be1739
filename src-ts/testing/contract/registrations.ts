import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { IO } from '../../effect/io.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { flood, isBlocking, receive, send } from './descriptors.js';
import { failureOf, Operation, reading, settle, writing } from './operation.js';
import { registerOwn } from './own-socket.js';
import { BOTH, type Case, effectCase, READS, WINDOWS, WRITES } from './rig.js';

const CLOSED = 'ERR_TIDEPOLL_CLOSED';

const withoutModes = (): string | false => WINDOWS && "Winsock cannot read a socket's mode";

/** Blocks the thread, so that a helper thread or the kernel has an event in hand at the next step. */
function stall(): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
}

const FILES_ARE_READY = effectCase('a file and the null device are always ready', function* (rig) {
  const path = rig.open.path('file');
  writeFileSync(path, 'stored');
  for (const [name, content] of Object.entries({ [path]: 'stored', [devNull]: '' })) {
    const fd = rig.open.file(name, 'r+');
    const handle = yield* registerFileDescriptor(fd, BOTH);
    // Each operation says twice that it would block, so only a report lets it go on.
    let calls = 0;
    const call = (): string | undefined => (++calls % 3 === 0 ? receive(fd) : undefined);
    assert.equal(yield* new Operation(handle, 'pollReadRec', call).io, content);
    assert.equal(yield* writing(handle, call).io, '');
  }
  yield* rig.expectSilence();
});

const FILES_ARE_REFUSED = effectCase('a file is refused, since it is no socket', function* (rig) {
  const fd = rig.open.file(rig.open.path('file'), 'w+');
  const { code } = yield* failureOf(registerFileDescriptor(fd, BOTH).allocated);
  assert.equal(code, 'ENOTSOCK');
  yield* rig.expectPollingGoesOn();
});

/** A registration's beginning and end, and what may be registered. */
export const REGISTRATIONS: readonly Case[] = [
  effectCase('a release fails those who wait, and any later use', function* (rig) {
    const [near] = rig.open.socketPair();
    const [handle, release] = yield* registerFileDescriptor(near, BOTH).allocated;
    const operations = [
      yield* reading(handle, near).waiting,
      yield* reading(handle, near).started,
      yield* writing(handle, () => flood(near)).waiting,
    ];
    yield* release;
    for (const { result } of operations) assert.equal((yield* failureOf(result)).code, CLOSED);
    for (const late of [reading(handle, near), writing(handle, () => true)]) {
      assert.equal((yield* failureOf(late.io)).code, CLOSED);
      assert.equal(late.attempts, 0);
    }
  }),

  effectCase('a release leaves the descriptor open, and keeps no duplicate', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    yield* registerFileDescriptor(writer, WRITES).use(() => settle);
    yield* rig.expectWakeUp(handle, reader, writer);
    rig.open.close(writer);
    assert.equal(yield* reading(handle, reader).io, '');
  }),

  ...[false, true].map((owned) =>
    effectCase(
      `no event of ${owned ? "tidepoll's own" : 'a foreign'} socket reaches its number's next owner`,
      function* (rig) {
        const [number, far] = rig.open.socketPair();
        const register = owned
          ? registerOwn(number, 'other')
          : registerFileDescriptor(number, READS);
        const [handle, release] = yield* register.allocated;
        const old = yield* reading(handle, number).waiting;
        send(far, 'old');
        stall();
        yield* release;
        rig.open.close(number);
        rig.open.successor(number);
        const next = yield* reading(yield* register, number).waiting;
        yield* rig.expectPollingGoesOn();
        assert.equal(next.attempts, 1);
        assert.equal((yield* failureOf(old.result)).code, CLOSED);
        send(number, 'new');
        assert.equal(yield* next.result, 'new');
      },
    ),
  ),

  effectCase('a descriptor that is closed before its release causes no spin', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const orphan = yield* reading(handle, reader).waiting;
    rig.open.close(reader);
    yield* rig.expectSilence();
    rig.open.close(writer);
    yield* rig.expectSilence();
    yield* orphan.cancel;
    yield* rig.expectPollingGoesOn();
  }),

  effectCase("a late release does no harm to the number's next owner", function* (rig) {
    const [number] = rig.open.socketPair();
    const [handle, release] = yield* registerFileDescriptor(number, READS).allocated;
    const orphan = yield* new Operation(handle, 'pollReadRec', () => undefined).waiting;
    rig.open.close(number);
    rig.open.successor(number);
    const next = yield* registerFileDescriptor(number, READS);
    yield* rig.expectWakeUp(next, number, number);
    assert.equal(orphan.attempts, 1, "the next owner's bytes woke the old operation");
    const read = yield* reading(next, number).waiting;
    yield* release;
    yield* settle;
    send(number, 'mine');
    assert.equal(yield* read.result, 'mine');
  }),

  effectCase(
    "a late release leaves the mode of the number's next owner",
    function* (rig) {
      const number = rig.open.blockingFifo();
      const [, release] = yield* registerFileDescriptor(number, READS).allocated;
      rig.open.close(number);
      rig.open.successor(number);
      yield* release;
      assert.equal(isBlocking(number), false);
    },
    withoutModes,
  ),

  effectCase('both handles of a descriptor that is registered twice work', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const [twin, release] = yield* registerFileDescriptor(reader, READS).allocated;
    const first = yield* reading(handle, reader, 1).waiting;
    const second = yield* reading(twin, reader, 1).waiting;
    yield* rig.expectSilence();
    send(writer, 'ab');
    assert.deepEqual((yield* IO.both(first.result, second.result)).sort(), ['a', 'b']);
    const survivor = yield* reading(handle, reader).waiting;
    yield* release;
    send(writer, 'c');
    assert.equal(yield* survivor.result, 'c');
  }),

  effectCase(
    'a blocking descriptor gets its mode back at the last release',
    function* (rig) {
      const fd = rig.open.blockingFifo();
      for (const order of [Array.prototype.shift, Array.prototype.pop]) {
        const register = registerFileDescriptor(fd, READS).allocated;
        const releases = [(yield* register)[1], (yield* register)[1]];
        while (releases.length > 0) {
          assert.equal(isBlocking(fd), false);
          yield* order.call(releases) as IO<void>;
        }
        assert.equal(isBlocking(fd), true);
      }
      const [nonBlocking] = rig.open.pipe();
      yield* registerFileDescriptor(nonBlocking, READS).use(() => IO.unit);
      assert.equal(isBlocking(nonBlocking), false);
    },
    withoutModes,
  ),

  effectCase(
    'a blocking socket that was made outside tidepoll works',
    function* (rig) {
      const [near, far] = rig.open.adoptPair(rig.options.openSocketPair?.() as [number, number]);
      const handle = yield* registerFileDescriptor(near, BOTH);
      yield* rig.expectWakeUp(handle, near, far);
      const end = yield* reading(handle, near).waiting;
      rig.open.close(far);
      assert.equal(yield* end.result, '');
    },
    ({ openSocketPair }) => openSocketPair === undefined && 'options.openSocketPair is not given',
  ),

  WINDOWS ? FILES_ARE_REFUSED : FILES_ARE_READY,

  effectCase('a bad descriptor gets an error that names it', function* (rig) {
    const [open, closed] = rig.open.pipe();
    yield* settle;
    rig.open.close(closed);
    const tooLarge = 2 ** 32 + open;
    for (const fd of [closed, -1, open + 0.5, Number.NaN, tooLarge, `${open}`, null, undefined]) {
      const { message } = yield* failureOf(registerFileDescriptor(fd as number, READS).allocated);
      assert.ok(message.includes(String(fd)), `"${message}" does not name ${fd}`);
      assert.equal(rig.runtime.metrics().registrations, 0);
    }
    yield* rig.expectPollingGoesOn();
  }),

  effectCase('a direction that was not registered gets an error that says so', function* (rig) {
    const [near, far] = rig.open.socketPair();
    const write = writing(yield* registerFileDescriptor(near, READS), () => undefined);
    const read = reading(yield* registerFileDescriptor(far, WRITES), far);
    assert.match((yield* failureOf(write.io)).message, /writ/);
    assert.match((yield* failureOf(read.io)).message, /read/);
  }),
];
