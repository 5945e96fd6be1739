import test from 'ava';
import { createRuntime, Deferred, IO, Queue, runSync, Semaphore } from 'tidepoll';
import { connectTls, listenTls } from 'tidepoll/net';
import { waitForSignal, watchSignals } from 'tidepoll/os';
import { background, LOOPBACK, pair, scoped, touch } from '../net/support.mjs';
import { identity, trusting } from '../promises/support.mjs';
import { settle } from '../support/effects.mjs';

const times = (count, f) => IO.parTraverse(Array.from({ length: count }), f);

/** Runs a generator of effects and resources, and counts how often any fiber is woken. */
async function countWakeUps(body) {
  const runtime = createRuntime();
  const fibers = Object.getPrototypeOf(await runtime.runPromise(IO.unit.start));
  const { wake } = fibers;
  let count = 0;
  fibers.wake = function () {
    count++;
    wake.call(this);
  };
  try {
    await runtime.runPromise(scoped(body));
    return count;
  } finally {
    fibers.wake = wake;
    await runtime.shutdown();
  }
}

/** `body` has `count` fibers wait, and serves them one at a time. */
function testGrowth(title, body) {
  test.serial(`ten times as many ${title} take about ten times the wake-ups`, async (t) => {
    const few = await countWakeUps(() => body(20));
    const many = await countWakeUps(() => body(200));
    t.true(few >= 20 && many < 20 * few, `20 took ${few}, and 200 took ${many}`);
  });
}

function* serveEach(count, wait, serveOne) {
  const served = yield* Queue.unbounded();
  yield* background(times(count, () => wait.flatMap(() => served.offer())));
  yield* settle;
  for (let left = count; left > 0; left--) {
    yield* serveOne;
    yield* served.take;
  }
}

testGrowth('takers of a Queue', function* (count) {
  const queue = yield* Queue.bounded(1);
  yield* serveEach(count, queue.take, queue.offer(1));
});

testGrowth('waiters for a Semaphore', function* (count) {
  const semaphore = yield* Semaphore.make(0);
  yield* serveEach(count, semaphore.acquire, semaphore.release);
});

testGrowth('buffered writes and flushes', function* (count) {
  const { server } = yield* pair();
  const use = (out) => times(count, () => out.write('x').flatMap(() => out.flush));
  yield* server.buffered(use, { size: 1 });
});

testGrowth('accepts of a TLS listener', function* (count) {
  const listener = yield* listenTls({ host: LOOPBACK, ...identity });
  const client = connectTls({ ...listener.address, ...trusting });
  const done = yield* Deferred.make();
  // The server stays open until the client has finished its handshake.
  const accept = listener.accept.allocated.flatMap(([, close]) => done.get.guarantee(close).start);
  yield* serveEach(count, accept, touch(client));
  yield* done.complete();
});

const emitHangUp = IO.delay(() => process.emit('SIGHUP'));

testGrowth('waiters on a signal watch', function* (count) {
  const watch = yield* watchSignals('SIGHUP');
  yield* serveEach(count, watch.next, emitHangUp);
});

test.serial('waits for one signal share one listener, and all of them get it', async (t) => {
  const runtime = createRuntime();
  t.teardown(() => runtime.shutdown());
  const waiting = runtime.runPromise(times(20, () => waitForSignal('SIGHUP')));
  await runtime.runPromise(settle);
  t.is(process.listenerCount('SIGHUP'), 1);
  process.emit('SIGHUP');
  t.deepEqual(await waiting, Array(20).fill('SIGHUP'));
  t.is(process.listenerCount('SIGHUP'), 0);
});

test.serial('a signal that woke a canceled waiter goes to the next', async (t) => {
  const runtime = createRuntime();
  t.teardown(() => runtime.shutdown());
  const program = scoped(function* () {
    const watch = yield* watchSignals('SIGHUP');
    const [first, second] = [yield* watch.next.start, yield* watch.next.start];
    yield* settle;
    t.throws(() => runSync(watch.next), { message: /use runPromise/ });
    yield* emitHangUp;
    yield* first.cancel;
    return yield* second.result;
  });
  t.is(await runtime.runPromise(program), 'SIGHUP');
});
