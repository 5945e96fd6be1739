import { IO, Resource } from 'tidepoll';
import * as effects from 'tidepoll/net';
import { connect, listen } from 'tidepoll/promises';
import { Drain } from '../../dist/src-ts/net/drain.js';
import { LingeringCloser } from '../../dist/src-ts/net/lingering-close.js';
import {
  background,
  countDescriptors,
  isLinux,
  isWindows,
  pair,
  scenario,
  until,
} from '../net/support.mjs';
import { ask, CLOSED, codeOf, readAll, stillPending } from '../promises/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';
import { REPLY_SIZE } from './handlers.mjs';
import { CANCELED, GRACEFUL, testEachServer } from './support.mjs';

testEachServer(
  'a long reply arrives although the client sends what nobody reads',
  async (t, start) => {
    const client = await (await start({})).connect();
    await client.write('long\n');
    let received = 0;
    for await (const chunk of client) {
      received += chunk.length;
      await client.write('heartbeat\n');
    }
    t.is(received, REPLY_SIZE);
  },
);

testEachServer('a cancel closes the connections that linger', async (t, start) => {
  const server = await start({});
  const client = await server.connect();
  await ask(client, 'last');
  t.is(await client.readLine(), undefined);
  server.abort();
  t.is(await server.ended, CANCELED);
  const send = async () => {
    for (let count = 0; count < 100; count++) {
      await client.write('more');
      await stillPending(new Promise(() => {}));
    }
  };
  t.regex(await codeOf(send()), /^(EPIPE|ECONNRESET|ECONNABORTED)$/);
});

testEachServer(
  'a lingering connection does not count towards the limit',
  async (t, start) => {
    const server = await start({ maxConnections: 1 });
    const first = await server.connect();
    await ask(first, 'last');
    t.is(await ask(await server.connect(), 'next'), 'next');
    await t.notThrowsAsync(first.write('still open'));
  },
  { ways: ['effects'] },
);

testEachServer('the grace period lets a reply be delivered', async (t, start) => {
  const server = await start(GRACEFUL);
  const client = await server.connect();
  await client.write('long\n');
  let received = (await client.readChunk()).length;
  server.abort();
  t.true(await stillPending(server.ended));
  await client.write('heartbeat\n');
  received += (await readAll(client)).length;
  t.is(received, REPLY_SIZE);
  await client.close();
  t.is(await server.ended, CANCELED);
});

testOnEachSystem(
  "a handler's own close lingers, and ends its pending calls",
  async (t, runtime) => {
    const listener = await listen({ runtime });
    let pending;
    const serving = listener.serve(async (socket) => {
      await socket.write(Buffer.alloc(REPLY_SIZE));
      pending = codeOf(socket.readExactly(REPLY_SIZE));
      await socket.close();
    });
    const client = await connect({ ...listener.address, runtime });
    let received = 0;
    for await (const chunk of client) {
      received += chunk.length;
      await client.write('heartbeat\n');
    }
    t.deepEqual([received, await pending], [REPLY_SIZE, CLOSED.code]);
    await Promise.all([client.close(), listener.close(), serving]);
  },
);

scenario("a handler's reset is still a reset", function* (t) {
  const listener = yield* effects.listen();
  yield* background(listener.serve((socket) => socket.readLine.flatMap(() => socket.reset)));
  const client = yield* effects.connect(listener.address);
  yield* client.write('\n');
  t.is((yield* client.readLine.attempt).value.code, 'ECONNRESET');
});

scenario(
  'a connection whose descriptor was passed on is left to its new holder',
  function* (t) {
    const { client: sender, server: receiver } = yield* pair({ path: `\0passed-${process.pid}` });
    const listener = yield* effects.listen();
    const server = yield* background(
      listener.serve((socket) =>
        sender.sendDescriptors('x', [socket.descriptor]).guarantee(listener.close),
      ),
    );
    const client = yield* effects.connect(listener.address);
    const received = yield* receiver.receiveDescriptors(Buffer.alloc(1));
    yield* server.join;
    yield* (yield* effects.adoptSocket(received.keep(0))).write('taken over\n');
    t.is(yield* client.readLine, 'taken over');
  },
  { skip: !isLinux && 'only Linux has abstract names' },
);

const NO_LIMITS = { time: 600_000, silence: 600_000, bytes: Infinity };

/** A connection that lingers within `limits`, and an effect that waits until it is closed. */
function* lingering(limits, drain = new Drain()) {
  const closer = new LingeringCloser(drain, () => {}, { ...NO_LIMITS, ...limits });
  yield* closer.running;
  const { client, server } = yield* pair();
  server.own.closer = closer;
  yield* server.close;
  return { client, closer, closed: until(() => closer.count === 0) };
}

for (const [title, limits, behave] of [
  ['the peer ends', {}, (client) => client.end],
  ['the peer resets', {}, (client) => client.reset],
  ['the peer is silent', { silence: 1 }, () => IO.unit],
  ['its bytes are used up', { bytes: 5000 }, (client) => client.write(Buffer.alloc(5000))],
  ['its time is up', { time: 50 }, (client) => client.write('x').guarantee(IO.sleep(5)).forever],
]) {
  scenario(`lingering ends when ${title}`, function* (t) {
    const { client, closer, closed } = yield* lingering(limits);
    t.is(closer.count, 1);
    yield* background(behave(client).attempt);
    yield* closed;
  });
}

scenario(
  'a server that drains does not wait for a peer that has everything',
  function* (t) {
    const drain = new Drain();
    const { closer, closed } = yield* lingering({}, drain);
    yield* IO.sleep(150);
    t.is(closer.count, 1);
    drain.begin();
    yield* closed;
  },
  { skip: !isLinux && 'only Linux tells what is acknowledged' },
);

scenario(
  'no descriptor is left, at whichever step lingering is cut short',
  function* (t) {
    const cutAfter = (steps) =>
      Resource.gen(function* () {
        yield* lingering({});
        for (let step = 0; step < steps; step++) yield* IO.cede;
      }).use(IO.pure);
    yield* cutAfter(5);
    const before = countDescriptors();
    for (let steps = 0; steps < 5; steps++) yield* cutAfter(steps);
    t.is(countDescriptors(), before);
  },
  { skip: isWindows && 'Windows frees a socket some time after its close' },
);
