// Each private member of Node.js that src-ts/node-internals.ts uses, on Node's own objects.

import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import test from 'ava';
import * as internals from '../dist/src-ts/node-internals.js';
import { selfSigned } from './interop/certificate.mjs';

const host = '127.0.0.1';
const stalled = () => new Duplex({ read() {}, write() {} });

async function listening(t, server) {
  t.teardown(() => server.close());
  await once(server.listen(0, host), 'listening');
  return { host, port: server.address().port };
}

test("a resource's stores can be found and cleared", (t) => {
  const storage = new AsyncLocalStorage();
  t.false(internals.hasStores(new AsyncResource('plain')));
  const resource = storage.run('store', () => new AsyncResource('stored'));
  t.true(internals.hasStores(resource));
  t.is(internals.hasFrame(resource), Number.parseInt(process.versions.node, 10) >= 24);
  internals.clearStores(resource);
  t.is(
    resource.runInAsyncScope(() => storage.getStore()),
    undefined,
  );
});

test('a stream shows the writes that wait, and can be used again after a destroy', async (t) => {
  const stream = stalled();
  for (const chunk of ['running', 'second', 'third']) stream.write(chunk);
  t.deepEqual(
    internals.queuedWrites(stream).map(({ chunk }) => String(chunk)),
    ['second', 'third'],
  );
  await once(stream.destroy(), 'close');
  internals.undestroy(stream);
  t.false(stream.destroyed);
});

test('a server shows its handle, a listen that has begun, and an unref', async (t) => {
  const server = net.createServer();
  const state = () =>
    [internals.wasToldToListen, internals.hasHandle, internals.isUnreferenced].map((f) =>
      f(server),
    );
  t.deepEqual(state(), [false, false, false]);
  const opening = listening(t, server.unref());
  t.deepEqual(state(), [true, false, true]);
  await opening;
  t.deepEqual(state(), [true, true, true]);
});

test("a server's handle can be replaced, and it then leaves `close` to its owner", async (t) => {
  const [replaced, untouched] = [net.createServer(), net.createServer()];
  let asked = 0;
  internals.replaceServerHandle(replaced, () => {
    asked++;
    return null;
  });
  replaced.on('close', () => t.fail()).close();
  await once(untouched.close(), 'close');
  t.true(asked > 0);
});

test("a socket shows that it sends a message, and its parser's exception is kept", (t) => {
  const [socket, bug] = [stalled(), new Error('bug')];
  let sending;
  const server = http.createServer(() => {
    sending = internals.sendsHttpMessage(socket);
    new AsyncResource('tracer').runInAsyncScope(() => {});
    throw bug;
  });
  server.emit('connection', socket);
  t.false(internals.sendsHttpMessage(socket));
  const sink = { deliver: (chunk) => socket.emit('data', chunk) };
  const request = Buffer.from('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  t.throws(() => internals.emitData(socket, sink, request), { is: bug });
  t.true(sending);
  socket.destroy();
});

test('a TLS server takes a context, and a client checks the name that was dialed', async (t) => {
  const { key, cert } = selfSigned('dialed.test');
  const server = tls.createServer((peer) => peer.on('error', () => {}));
  t.true(internals.setServerContext(server, tls.createSecureContext({ key, cert })));
  const socket = net.connect(await listening(t, server));
  await once(socket, 'connect');
  internals.setDialedName(socket, 'dialed.test');
  const client = tls.connect({ socket, ca: cert });
  await once(client, 'secureConnect');
  t.true(client.authorized);
  client.destroy();
});

test("TLS's wrapper of a stream is given the stream's addresses, and leaves it open", async (t) => {
  class Addressed extends Duplex {
    remoteAddress = '192.0.2.1';
    _read() {}
    _write(_chunk, _encoding, done) {
      done();
    }
    resume() {
      internals.completeWrapper(this);
      return super.resume();
    }
  }
  const stream = new Addressed({ allowHalfOpen: false });
  const wrapper = new tls.TLSSocket(stream, { isServer: true }).on('error', () => {});
  await new Promise(setImmediate);
  t.is(wrapper.remoteAddress, '192.0.2.1');
  stream.push(null);
  await once(stream, 'end');
  t.deepEqual(
    [stream._readableState.autoDestroy, stream._writableState.autoDestroy],
    [false, false],
  );
  wrapper.destroy();
});
