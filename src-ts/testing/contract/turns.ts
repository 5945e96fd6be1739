import assert from 'node:assert/strict';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Deferred } from '../../effect/deferred.js';
import { Dispatcher } from '../../effect/dispatcher.js';
import { right } from '../../effect/either.js';
import { IO } from '../../effect/io.js';
import type { CodedError } from '../../errors.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { flood, receive, send } from './descriptors.js';
import { failureOf, Operation, reading, settle, until, writing } from './operation.js';
import { BOTH, type Case, effectCase, READS } from './rig.js';

/** Fibers share descriptors and the loop fairly, and can leave at any time. */
export const TURNS: readonly Case[] = [
  effectCase('fibers in one direction take turns in order', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const line = [yield* reading(handle, reader, 1).waiting];
    for (let more = 0; more < 3; more++) line.push(yield* reading(handle, reader, 1).started);
    yield* settle;
    assert.deepEqual(
      line.slice(1).map(({ attempts }) => attempts),
      [0, 0, 0],
    );
    send(writer, 'ab');
    assert.deepEqual(yield* IO.parTraverse(line.slice(0, 2), (read) => read.result), ['a', 'b']);
    send(writer, 'cd');
    assert.deepEqual(yield* IO.parTraverse(line.slice(2), (read) => read.result), ['c', 'd']);
  }),

  effectCase('a reader and a writer never delay each other', function* (rig) {
    const [near, far] = rig.open.socketPair();
    const handle = yield* registerFileDescriptor(near, BOTH);
    const read = yield* reading(handle, near).waiting;
    yield* writing(handle, () => send(near, 'past the reader')).io;
    let floods = true;
    const write = yield* writing(handle, () => (floods ? flood(near) : send(near, 'x'))).waiting;
    send(far, 'past the writer');
    assert.equal(yield* read.result, 'past the writer');
    // The reader's wake-up must not have taken the writer's interest with it.
    floods = false;
    const drain = reading(yield* registerFileDescriptor(far, READS), far).io.forever;
    assert.equal(yield* IO.race(write.result, drain), true);
  }),

  // Wine's server alone needs some 15 s of CPU time for this many requests on a completion port.
  {
    ...effectCase('1,000 descriptors that are ready at once are all served', function* (rig) {
      const sockets = Array.from({ length: 1000 }, () => rig.open.mirror());
      const reads: Operation<string>[] = [];
      for (const fd of sockets) {
        reads.push(yield* reading(yield* registerFileDescriptor(fd, READS), fd).started);
      }
      yield* until(() => reads.every(({ attempts }) => attempts > 0));
      for (const fd of sockets) send(fd, `to ${fd}`);
      const expected = sockets.map((fd) => `to ${fd}`);
      assert.deepEqual(yield* IO.parTraverse(reads, (read) => read.result), expected);
    }),
    patience: 4,
  },

  effectCase('a descriptor that is always ready starves nothing', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    rig.open.close(writer);
    const greedy = reading(handle, reader);
    const hog = yield* greedy.io.forever.start;
    yield* until(() => greedy.attempts > 100);
    yield* rig.expectPollingGoesOn();
    if (rig.mode === 'hosted')
      yield* IO.fromPromise(() => setImmediate().then(() => setTimeout(1)));
    yield* hog.cancel;
    assert.deepEqual(yield* hog.join, { tag: 'canceled' });
  }),

  effectCase('a cancel or a timeout ends the wait, and the handle stays usable', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    yield* (yield* reading(handle, reader).waiting).cancel;
    yield* rig.expectWakeUp(handle, reader, writer);
    const { code } = yield* failureOf(reading(handle, reader).io.timeout(5));
    assert.equal(code, 'ERR_TIDEPOLL_TIMEOUT');
    yield* rig.expectWakeUp(handle, reader, writer);
  }),

  effectCase('a canceled fiber passes its turn and its wake-up on', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const first = yield* reading(handle, reader).waiting;
    const second = yield* reading(handle, reader).started;
    const third = yield* reading(handle, reader).started;
    yield* settle;
    yield* second.cancel;
    // The cancel is asked for in the same step as the bytes are sent, so no poll comes between.
    yield* IO.uncancelable(() => IO.delay(() => send(writer, 'kept')).flatMap(() => first.cancel));
    assert.equal(yield* third.result, 'kept');
  }),

  effectCase('a read that took bytes delivers them in spite of a timeout', function* (rig) {
    const { handle, reader, writer } = yield* rig.pipe();
    const expired = yield* Deferred.make<void>();
    send(writer, 'taken');
    yield* rig.expectPollingGoesOn();
    const slow = handle.pollReadRec(0, () => expired.get.as(right(receive(reader))));
    yield* IO.sleep(60).flatMap(() => expired.complete(undefined)).start;
    const outcome = yield* slow.timeout(30).attempt;
    // On a machine so slow that the attempt never began, the bytes are still there.
    assert.equal(outcome.tag === 'right' ? outcome.value : receive(reader), 'taken');
  }),

  effectCase('a callback that throws is reported, and its batch goes on', function* (rig) {
    const closed = yield* Dispatcher.make().use(IO.pure);
    const [a, faulty, b] = [yield* rig.pipe(), yield* rig.pipe(), yield* rig.pipe()];
    const before = yield* reading(a.handle, a.reader).waiting;
    const callback = (): undefined => void (receive(faulty.reader) && closed.run(IO.unit));
    yield* new Operation(faulty.handle, 'pollReadRec', callback).io.start;
    const after = yield* reading(b.handle, b.reader).waiting;
    for (const { writer } of [a, faulty, b]) send(writer, 'x');
    assert.deepEqual(yield* IO.both(before.result, after.result), ['x', 'x']);
    yield* until(() => rig.failures.length > 0);
    assert.equal((rig.failures.pop() as CodedError).code, 'ERR_TIDEPOLL_CLOSED');
    yield* rig.expectWakeUp(faulty.handle, faulty.reader, faulty.writer);
  }),
];
