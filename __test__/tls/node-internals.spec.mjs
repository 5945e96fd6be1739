// The private members of Node's sockets that src-ts/node-internals.ts uses for TLS.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import tls from 'node:tls';
import ava from 'ava';
import { connect as connectPlain } from 'tidepoll/promises';
import * as internals from '../../dist/src-ts/node-internals.js';
import { isWindows, LOOPBACK } from '../net/support.mjs';
import { identity, start, stillPending, trusting } from '../promises/support.mjs';

const test = isWindows
  ? (title) => ava.skip(`${title} (Windows hands nothing over)`, () => {})
  : ava;

async function listening(t, server) {
  t.teardown(() => server.close());
  await once(server.listen(0, LOOPBACK), 'listening');
  return { host: LOOPBACK, port: server.address().port };
}

/** A `TLSSocket` over an open socket, whose input and failures land in `calls`. */
async function diverted(t) {
  const server = tls.createServer({ ...identity, allowHalfOpen: true });
  const raw = connect(await listening(t, server));
  const accepted = once(server, 'connection');
  await once(raw, 'connect');
  const handle = internals.streamHandleOf(raw);
  const socket = tls.connect({ socket: raw, ...trusting });
  const [[peer], [rawPeer]] = await Promise.all([
    once(server, 'secureConnection'),
    accepted,
    once(socket, 'secureConnect'),
  ]);
  const calls = [];
  let called;
  const note = (value) => {
    calls.push(value);
    called?.();
    return false;
  };
  const destroy = internals.divertSocket(socket, {
    push: (chunk) => note(chunk ? String(chunk) : { wasReading: internals.stopReading(handle) }),
    destroy: (error) => note(error.code),
  });
  t.teardown(destroy);
  t.teardown(() => peer.destroy());
  peer.on('error', () => {});
  const next = async () => {
    if (calls.length === 0) await new Promise((resolve) => (called = resolve));
    return calls.shift();
  };
  return { socket, handle, peer, rawPeer, next, note, destroy };
}

test('an idle socket reads nothing by itself', async (t) => {
  const server = createServer((peer) => peer.end('early'));
  const plain = await connectPlain(await listening(t, server));
  const socket = internals.idleSocket({ fd: await plain.detach() });
  const closed = once(socket, 'close');
  t.true(await stillPending(closed));
  t.is(socket.bytesRead, 0);
  socket.resume();
  await closed;
  t.is(socket.bytesRead, 5);
});

test('the handle counts the ciphertext that is sent and queued', async (t) => {
  const { socket, handle } = await diverted(t);
  const before = handle.bytesWritten;
  await new Promise((resolve) => {
    internals.writeDirectly(socket, Buffer.alloc(100), resolve);
    t.true(handle.bytesWritten - before > 100);
    t.is(handle.writeQueueSize, 0);
  });
  internals.writeDirectly(socket, Buffer.alloc(48 << 20), () => {});
  t.true(handle.writeQueueSize > 0);
});

test('a diverted socket stops reading, and goes on when it is told to', async (t) => {
  const { socket, peer, next } = await diverted(t);
  peer.write('one');
  t.is(await next(), 'one');
  peer.write('two');
  const second = next();
  t.true(await stillPending(second));
  internals.resumeReading(socket);
  t.is(await second, 'two');
});

test('a socket reads into the buffer that it is given', async (t) => {
  const { socket, peer, next, note } = await diverted(t);
  const buffer = Buffer.alloc(16);
  internals.readInto(socket, buffer, note);
  peer.write('abc');
  t.is(await next(), 3);
  t.is(buffer.toString('latin1', 0, 3), 'abc');
});

test("libuv still reads at TLS's closing message, and not at the end of TCP", async (t) => {
  const [notified, cut] = [await diverted(t), await diverted(t)];
  notified.peer.end();
  t.deepEqual(await notified.next(), { wasReading: true });
  cut.peer.destroy();
  t.deepEqual(await cut.next(), { wasReading: false });
});

test('a failure leaves a diverted socket open', async (t) => {
  const { socket, rawPeer, next, destroy } = await diverted(t);
  rawPeer.resetAndDestroy();
  t.is(await next(), 'ECONNRESET');
  t.false(socket.destroyed);
  destroy();
  t.true(socket.destroyed);
});

test('TLS fails with a clear error on a handle that lacks a member', async (t) => {
  const program = async (api) => {
    const { connect } = await import('node:net');
    const { address } = await api.listen();
    const { _handle: handle } = connect(address).unref();
    Object.getPrototypeOf(handle).readStop = undefined;
    await api.connectTls(address).catch(({ code }) => console.log(code));
  };
  t.is((await start(t, program).ended).stdout, 'ERR_TIDEPOLL_UNAVAILABLE\n');
});
