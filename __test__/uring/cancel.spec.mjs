import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import koffi from 'koffi';
import { IO, UringPoller } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { close, read, socketPair, write } from 'tidepoll/os';
import { errorOf } from '../support/effects.mjs';
import { countDescriptors } from './descriptors.mjs';
import {
  cancel,
  drain,
  fill,
  openPair,
  openRuntime,
  startWaiting,
  testOnRing,
  testWithUring,
} from './support.mjs';

const CANCELED = { tag: 'canceled' };
const abc = Buffer.from('abc');

const dial = (listener) => connect({ host: '127.0.0.1', port: listener.address.port });

testOnRing(
  'a canceled receive takes no later bytes, and holds no file',
  function* (t, ring, runtime) {
    const [near, far] = socketPair();
    t.teardown(() => close(far));
    t.deepEqual(yield* cancel(yield* startWaiting(ring.receive(near, Buffer.alloc(8)))), CANCELED);
    t.is(runtime.metrics().waitsCanceled, 1);
    write(far, abc);
    t.deepEqual(drain(near), abc);
    close(near);
    t.is(read(far, Buffer.alloc(1)), 0);
  },
);

testOnRing('a canceled send sends nothing', function* (t, ring) {
  const [near, far] = openPair(t);
  const backlog = fill(near);
  t.deepEqual(yield* cancel(yield* startWaiting(ring.send(near, abc))), CANCELED);
  t.is(drain(far).length, backlog);
  yield* IO.sleep(2);
  t.is(drain(far).length, 0);
});

testOnRing('a receive that completed before its cancel delivers', function* (t, ring) {
  const [near, far] = openPair(t);
  const buffer = Buffer.alloc(3);
  const seen = [];
  const receive = ring.receive(near, buffer).map((length) => seen.push(length));
  const receiver = yield* startWaiting(receive.flatMap(() => IO.never));
  write(far, abc);
  t.deepEqual(yield* cancel(receiver), CANCELED);
  t.deepEqual([seen, buffer], [[3], abc]);
});

testOnRing('an accept that completed before its cancel delivers', function* (t, ring) {
  const [listener, closeListener] = yield* listen({ port: 0 }).allocated;
  const [client, closeClient] = yield* dial(listener).allocated;
  const acceptor = yield* ring.accept(listener.descriptor).start;
  yield* IO.cede;
  const { value: fd } = yield* cancel(acceptor);
  close(fd);
  t.is(yield* client.read(Buffer.alloc(1)), 0);

  t.deepEqual(yield* cancel(yield* startWaiting(ring.accept(listener.descriptor))), CANCELED);
  yield* closeClient;
  yield* closeListener;
});

testOnRing('receives that keep timing out get every byte once', function* (t, ring) {
  const [near, far] = openPair(t);
  const sent = Array.from({ length: 200 }, (_, index) => index);
  const sendSlowly = IO.gen(function* () {
    for (const byte of sent) {
      yield* byte % 3 === 0 ? IO.sleep(0.2) : IO.cede;
      write(far, Uint8Array.of(byte));
    }
  });
  yield* sendSlowly.start;
  const [buffer, received] = [Buffer.alloc(2), []];
  while (received.at(-1) !== sent.at(-1)) {
    const { tag, value } = yield* ring.receive(near, buffer).timeout(0).attempt;
    if (tag === 'right') received.push(...buffer.subarray(0, value));
    else t.is(value.code, 'ERR_TIDEPOLL_TIMEOUT');
  }
  t.deepEqual(received, sent);
});

testOnRing('more cancels than either queue holds all end', function* (t, ring) {
  const [near, far] = openPair(t);
  const receives = Array(5000).fill(ring.receive(near, Buffer.alloc(1)));
  const receivers = yield* startWaiting(IO.parTraverse(receives, (io) => io));
  t.deepEqual(yield* cancel(receivers), CANCELED);
  write(far, abc);
  t.deepEqual(drain(near), abc);
});

testWithUring("a shutdown ends its own fibers' operations, and fails another's", async (t) => {
  const [owner, guest] = [openRuntime(t), openRuntime(t)];
  const [near, far] = openPair(t);
  const receive = owner.runSync(IO.poller(UringPoller)).receive(near, Buffer.alloc(8));
  const served = guest.runPromise(receive);
  write(far, abc);
  t.is(await served, 3);

  const own = await owner.runPromise(startWaiting(receive));
  const foreign = await guest.runPromise(startWaiting(errorOf(receive)));
  await owner.shutdown();
  t.deepEqual(await guest.runPromise(own.join), CANCELED);
  t.is((await guest.runPromise(foreign.join)).value.code, 'ERR_TIDEPOLL_CLOSED');
  await t.throwsAsync(guest.runPromise(receive), { code: 'ERR_TIDEPOLL_CLOSED' });
  write(far, abc);
  t.deepEqual(drain(near), abc);
});

for (const busy of [false, true]) {
  const state = busy ? 'has yet to hear of an accept' : 'waits';
  testWithUring(`a worker that is terminated while it ${state} leaves nothing`, async (t) => {
    const runtime = openRuntime(t);
    const [near, far] = openPair(t);
    const [listener, release] = await runtime.runPromise(listen({ port: 0 }).allocated);
    const rings = countDescriptors('io_uring');
    const worker = new Worker(new URL('fixtures/worker.mjs', import.meta.url), {
      workerData: { socket: near, listener: listener.descriptor, busy },
    });
    t.teardown(() => worker.terminate());
    await once(worker, 'message');
    // From Node.js 22 on, a worker's own event loop has a ring too.
    const hostRings = countDescriptors('io_uring') - rings;
    worker.postMessage('go');
    await once(worker, 'message');
    t.is(countDescriptors('io_uring'), rings + hostRings + 1);

    if (busy) {
      const sockets = countDescriptors('socket');
      const [client, closeClient] = await runtime.runPromise(dial(listener).allocated);
      while (countDescriptors('socket') < sockets + 2) await runtime.runPromise(IO.sleep(1));
      await worker.terminate();
      t.is(await runtime.runPromise(client.read(Buffer.alloc(1)).guarantee(closeClient)), 0);
    } else await worker.terminate();

    t.is(countDescriptors('io_uring'), rings);
    write(far, abc);
    t.deepEqual(drain(near), abc);
    await runtime.runPromise(release);
  });
}

testOnRing('a write to a blocking terminal that nobody reads can time out', function* (t, ring) {
  const [, terminal] = openPair(t, () => {
    const openpty = koffi
      .load('libutil.so.1')
      .func('int openpty(int *, int *, void *, void *, void *)');
    const ends = new Int32Array(2);
    t.is(openpty(ends.subarray(0, 1), ends.subarray(1), null, null, null), 0);
    return ends;
  });
  const flood = ring.write(terminal, Buffer.alloc(2 ** 20)).forever;
  t.is((yield* errorOf(flood.timeout(20))).code, 'ERR_TIDEPOLL_TIMEOUT');
});
