import { Deferred, IO, Queue, Ref, Semaphore } from 'tidepoll';
import { cancelWhenWaiting, makeLog, settle, testEffect } from '../support/effects.mjs';

const range = (length) => Array.from({ length }, (_, i) => i);

testEffect('a Ref loses no update', function* (t) {
  const ref = yield* Ref.of(0);
  yield* IO.parTraverse(range(100), () => IO.cede.flatMap(() => ref.update((n) => n + 1)));
  t.is(yield* ref.modify((n) => [-n, n]), 100);
  t.is(yield* ref.get, -100);
});

testEffect('a Deferred wakes all who wait, and keeps its first value', function* (t) {
  const deferred = yield* Deferred.make();
  const waiters = yield* IO.both(deferred.get, deferred.get).start;
  yield* cancelWhenWaiting(deferred.get);
  t.deepEqual([yield* deferred.complete(1), yield* deferred.complete(2)], [true, false]);
  t.deepEqual((yield* waiters.join).value, [1, 1]);
  t.is(yield* deferred.get, 1);
});

testEffect('permits go out in the order of asking', function* (t) {
  const [log, note] = makeLog();
  const semaphore = yield* Semaphore.make(1);
  const task = (n) => semaphore.withPermit(IO.cede.flatMap(() => note(n)));
  yield* IO.parTraverse(range(3), (n) => task(n).flatMap(() => task(n + 3)));
  t.deepEqual(log, range(6));
  t.is(yield* semaphore.available, 1);
});

testEffect('a permit that a canceled waiter was just handed goes to the next', function* (t) {
  const semaphore = yield* Semaphore.make(0);
  const first = yield* semaphore.acquire.start;
  const second = yield* semaphore.acquire.start;
  yield* settle;
  yield* semaphore.release;
  yield* first.cancel;
  t.is((yield* first.join).tag, 'canceled');
  t.is((yield* second.join).tag, 'succeeded');
  t.is(yield* semaphore.available, 0);
});

testEffect('a queue keeps the order as it wraps and grows', function* (t) {
  const queue = yield* Queue.unbounded();
  const taken = [];
  for (const n of range(100)) {
    yield* queue.offer(n);
    if (n % 3 === 0) taken.push(yield* queue.take);
  }
  while ((yield* queue.size) > 0) taken.push(yield* queue.tryTake);
  t.deepEqual(taken, range(100));
  t.is(yield* queue.tryTake, undefined);
});

testEffect('a full queue makes offer wait, and a canceled offer adds nothing', function* (t) {
  const queue = yield* Queue.bounded(1);
  t.deepEqual([yield* queue.tryOffer('a'), yield* queue.tryOffer('b')], [true, false]);
  const canceled = yield* queue.offer('c').start;
  yield* queue.offer('d').start;
  yield* settle;
  t.is(yield* queue.take, 'a');
  yield* canceled.cancel;
  t.is(yield* queue.take, 'd');
  t.is(yield* queue.size, 0);
});

testEffect('an item that a canceled taker was just handed stays first in line', function* (t) {
  const queue = yield* Queue.bounded(2);
  const taker = yield* queue.take.start;
  yield* settle;
  yield* queue.offer('a');
  yield* queue.offer('b');
  yield* taker.cancel;
  t.deepEqual([yield* queue.take, yield* queue.take], ['a', 'b']);
});
