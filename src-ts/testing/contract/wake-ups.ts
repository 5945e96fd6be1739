import assert from 'node:assert/strict';
import { type Either, left, right } from '../../effect/either.js';
import { IO } from '../../effect/io.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { read, WOULD_BLOCK, write } from '../../os/descriptors.js';
import { flood, receive, send, sendWithDescriptor } from './descriptors.js';
import { Operation, reading, settle, until, writing } from './operation.js';
import { BOTH, type Case, effectCase, READS, WINDOWS, WRITES } from './rig.js';

type Text = Either<undefined, string>;

const asAttempt = (text: string | undefined): Text =>
  text === undefined ? left(undefined) : right(text);

/** No wake-up is lost, and none is made up. */
export const WAKE_UPS: readonly Case[] = [
  effectCase('an operation is tried before any wait', function* (rig) {
    const { handle } = yield* rig.pipe();
    assert.equal(yield* handle.pollReadRec(0, () => IO.pure(right('buffered'))), 'buffered');
  }),

  effectCase('bytes that came before the wait are read', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    send(writer, 'early');
    yield* rig.expectPollingGoesOn();
    assert.equal(yield* reading(handle, reader).io, 'early');
  }),

  effectCase('a waiting reader wakes each time that bytes come', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    for (let round = 0; round < 3; round++) yield* rig.expectWakeUp(handle, reader, writer);
  }),

  effectCase('bytes that come between the call and the wait wake the reader', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const late = new Operation(handle, 'pollReadRec', () => {
      const text = receive(reader);
      if (late.attempts === 1) send(writer, 'late');
      return text;
    }) as Operation<string>;
    assert.equal(yield* late.io, 'late');
  }),

  effectCase('a readable edge that is polled during the attempt is not lost', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    let raced = false;
    const attempt = rig.slowAttempt(function* () {
      const text = receive(reader);
      if (!raced) {
        raced = true;
        send(writer, 'raced');
        yield* rig.expectPollingGoesOn();
      }
      return asAttempt(text);
    });
    assert.equal(yield* handle.pollReadRec(undefined, () => attempt), 'raced');
  }),

  effectCase('a writable edge that is polled during the attempt is not lost', function* (rig) {
    const [reader, writer] = rig.open.pipe();
    const handle = yield* registerFileDescriptor(writer, WRITES);
    const race = rig.slowAttempt(function* () {
      flood(writer);
      do yield* settle;
      while (drain(reader));
      yield* rig.expectPollingGoesOn();
      return left(true);
    });
    const retry = IO.delay(() => (send(writer, 'x') ? right('sent') : left(true)));
    assert.equal(yield* handle.pollWriteRec(false, (raced) => (raced ? retry : race)), 'sent');
  }),

  effectCase('a spurious wake-up retries with the latest state, and waits again', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const states: number[] = [];
    let stolen = '';
    const fiber = yield* handle.pollReadRec(0, (state) => {
      states.push(state);
      // To the system, this is another reader that takes the bytes between its report and the call.
      if (stolen.length < 3) stolen += receive(reader) ?? '';
      const text = receive(reader);
      return IO.pure(text === undefined ? left(state + 1) : right(text));
    }).start;
    for (const decoy of 'abc') {
      yield* settle;
      send(writer, decoy);
      yield* until(() => stolen.endsWith(decoy));
    }
    yield* rig.expectSilence();
    send(writer, 'real');
    assert.deepEqual(yield* fiber.join, { tag: 'succeeded', value: 'real' });
    assert.deepEqual(states, [...states.keys()]);
  }),

  effectCase('a megabyte passes through a pipe that is full again and again', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const writes = yield* registerFileDescriptor(writer, WRITES);
    const sent = new Uint8Array(2 ** 20).map((_, index) => index % 251);
    const received = new Uint8Array(sent.length);
    const transfer = (call: typeof read, fd: number, bytes: Uint8Array) => (start: number) =>
      IO.delay((): Either<number, void> => {
        for (let at = start; at < bytes.length; ) {
          const count = call(fd, bytes.subarray(at));
          if (count === WOULD_BLOCK) return left(at);
          at += count;
        }
        return right(undefined);
      });
    yield* IO.both(
      writes.pollWriteRec(0, transfer(write, writer, sent)),
      handle.pollReadRec(0, transfer(read, reader, received)),
    );
    assert.equal(Buffer.compare(received, sent), 0);
  }),

  effectCase('datagrams that share one edge are all read', function* (rig) {
    const socket = rig.open.mirror();
    const handle = yield* registerFileDescriptor(socket, READS);
    const first = yield* reading(handle, socket).waiting;
    send(socket, 'one');
    send(socket, 'two');
    assert.equal(yield* first.result, 'one');
    assert.equal(yield* reading(handle, socket).io, 'two');
  }),

  effectCase(
    'bytes behind a passed descriptor are read, though the read before was short',
    function* (rig) {
      const [near, far] = rig.open.socketPair();
      const handle = yield* registerFileDescriptor(near, READS);
      const first = yield* reading(handle, near).waiting;
      sendWithDescriptor(far, 'one', rig.open.mirror());
      send(far, 'two');
      let text = yield* first.result;
      while (text.length < 6) text += yield* reading(handle, near).io;
      assert.equal(text, 'onetwo');
    },
    () => WINDOWS && 'Windows passes no descriptors over sockets',
  ),

  effectCase('a descriptor that is ready costs nothing while nobody waits', function* (rig) {
    const [near, far] = rig.open.socketPair();
    const handle = yield* registerFileDescriptor(near, BOTH);
    // One wait ends with a wake-up and one with a cancel. Neither may leave its interest behind.
    yield* rig.expectWakeUp(handle, near, far);
    yield* (yield* reading(handle, near).waiting).cancel;
    send(far, 'unread');
    const other = yield* rig.pipe();
    const idle = yield* reading(other.handle, other.reader).waiting;
    yield* rig.expectSilence();
    yield* idle.cancel;
    assert.equal(yield* reading(handle, near).io, 'unread');
  }),

  effectCase('an idle wait with a timer uses no CPU, and is not retried', function* (rig) {
    const [near] = rig.open.socketPair();
    const idle = yield* reading(yield* registerFileDescriptor(near, BOTH), near).waiting;
    yield* rig.expectPollingGoesOn();
    const { attempts } = idle;
    yield* rig.expectSilence();
    assert.equal(idle.attempts, attempts);
    yield* idle.cancel;
  }),

  effectCase('a writer that waits on a full pipe uses no CPU', function* (rig) {
    const [, writer] = rig.open.pipe();
    const handle = yield* registerFileDescriptor(writer, WRITES);
    const blocked = yield* writing(handle, () => flood(writer)).waiting;
    yield* rig.expectSilence();
    yield* blocked.cancel;
  }),
];

/** Reads until that would block, and returns whether there was anything. */
function drain(fd: number): boolean {
  let any = false;
  while (receive(fd) !== undefined) any = true;
  return any;
}
