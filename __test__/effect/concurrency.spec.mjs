import { Dispatcher, IO, Scope } from 'tidepoll';
import { cancelWhenWaiting, errorOf, makeLog, settle, testEffect } from '../support/effects.mjs';

const boom = new Error('boom');
const slowly = (io) => IO.sleep(2).flatMap(() => io);

testEffect('race gives the winner once the loser has been finalized', function* (t) {
  const [log, note] = makeLog();
  const loser = IO.never.onCancel(slowly(note('loser')));
  t.is(yield* IO.race(loser, IO.pure(1)), 1);
  t.is(yield* errorOf(IO.race(IO.raiseError(boom), loser)), boom);
  t.deepEqual(log, ['loser', 'loser']);
});

testEffect('a racer that cancels itself leaves the race to the other', function* (t) {
  t.is(yield* IO.race(IO.canceled, slowly(IO.pure(2))), 2);
  const neither = IO.race(IO.canceled, IO.canceled);
  t.deepEqual(yield* (yield* neither.start).join, { tag: 'canceled' });
  const masked = yield* IO.uncancelable(() => neither).start;
  t.is((yield* masked.join).error.code, 'ERR_TIDEPOLL_CANCELED');
});

testEffect('a cancel reaches the children, and waits for them', function* (t) {
  const [log, note] = makeLog();
  const child = IO.never.onCancel(slowly(note('child')));
  for (const io of [IO.race(child, child), IO.both(child, child), child.timeout(1e6)]) {
    t.deepEqual(yield* cancelWhenWaiting(io.onCancel(note('parent'))), { tag: 'canceled' });
  }
  t.is(log.join(' '), 'child child parent child child parent child parent');
});

testEffect('a failure cancels the others, and a second is reported', function* (t, failures) {
  const second = IO.uncancelable(() => slowly(IO.raiseError('second')));
  t.is(yield* errorOf(IO.parTraverse([second, IO.never, IO.raiseError(boom)], (io) => io)), boom);
  yield* settle;
  t.deepEqual(failures.splice(0), ['second']);
});

testEffect('parTraverse keeps the order, and its limit', function* (t) {
  let running = 0;
  let most = 0;
  const task = (ms, index) =>
    IO.gen(function* () {
      most = Math.max(most, ++running);
      yield* IO.sleep(ms);
      running--;
      return index;
    });
  t.deepEqual(yield* IO.parTraverse([5, 1, 3, 0], task, { concurrency: 2 }), [0, 1, 2, 3]);
  t.is(most, 2);
  t.deepEqual(yield* IO.parTraverse(new Set([2, 1, 0]), task), [0, 1, 2]);
  t.is(most, 3);
  t.deepEqual(yield* IO.parTraverse([], task), []);
});

testEffect('timeout fails after the finalizers, or delivers a result that came', function* (t) {
  const [log, note] = makeLog();
  const error = yield* errorOf(IO.never.onCancel(slowly(note('finalized'))).timeout(1));
  t.is(error.code, 'ERR_TIDEPOLL_TIMEOUT');
  t.deepEqual(log, ['finalized']);
  t.is(yield* IO.pure(1).timeout(1e9), 1);
  t.is(yield* IO.uncancelable(() => IO.sleep(5).as('bytes')).timeout(1), 'bytes');
});

testEffect('a failure that nobody joins is reported once', function* (t, failures) {
  const joined = yield* IO.raiseError('joined').start;
  yield* IO.raiseError('lost').start;
  yield* IO.cede;
  t.deepEqual(yield* joined.join, { tag: 'errored', error: 'joined' });
  yield* settle;
  t.deepEqual(failures.splice(0), ['lost']);
});

testEffect('an unjoined failure is reported while other fibers stay busy', function* (t, failures) {
  yield* IO.raiseError(boom).start;
  while (failures.length === 0) yield* IO.cede;
  t.deepEqual(failures.splice(0), [boom]);
});

testEffect('a scope cancels its children, and refuses more afterwards', function* (t) {
  const [log, note] = makeLog();
  const scope = yield* Scope.make().use((open) =>
    open.fork(IO.never.onCancel(slowly(note('child')))).as(open),
  );
  t.deepEqual(log, ['child']);
  t.is((yield* errorOf(scope.fork(IO.unit))).code, 'ERR_TIDEPOLL_CLOSED');
});

testEffect('a dispatcher starts effects in order until its release', function* (t, failures) {
  const [log, note] = makeLog();
  const dispatcher = yield* Dispatcher.make().use((open) => {
    open.run(note(1));
    open.run(IO.raiseError(boom));
    open.run(note(2));
    open.run(IO.never.onCancel(note('canceled')));
    return settle.as(open);
  });
  t.deepEqual(log, [1, 2, 'canceled']);
  t.deepEqual(failures.splice(0), [boom]);
  t.throws(() => dispatcher.run(IO.unit), { code: 'ERR_TIDEPOLL_CLOSED' });
});
