// What the stand-in takes for granted of Node's private members. The scenarios in
// scenarios/handover.mjs show that the members which a handover moves do their work.

import { execFileSync, fork, spawn } from 'node:child_process';
import { closeSync, constants, openSync, rmSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import original from 'node:net';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import ava from 'ava';
import net, { adoptServer } from 'tidepoll/node-net';
import { selfSigned } from '../interop/certificate.mjs';
import { closed, event, host, isWindows, localPath, tracing } from './trace.mjs';

const { listening } = tracing(net).tools;
const UNAVAILABLE = { code: 'ERR_TIDEPOLL_UNAVAILABLE' };
const test = (title, body) =>
  isWindows ? ava.skip(`${title} (needs Unix descriptors)`, body) : ava.serial(title, body);

/** Node's own accessor shows a handle without asking for one. */
const handleOf = (socket) => Reflect.get(original.Socket.prototype, '_handle', socket);

test('TLS and HTTP/2 get a TCP handle, and no wrapper', async (t) => {
  const server = net.createServer((socket) => socket.resume());
  const address = await listening(server);
  const [first, second] = [net.connect(address), net.connect(address)];
  const secure = tls.connect({ socket: first });
  const session = http2.connect(`http://${host}`, { createConnection: () => second });
  await Promise.all([event(secure, 'connect'), event(session, 'connect')]);
  t.is(secure._handle._parent, handleOf(first));
  t.deepEqual(
    [first, second].map((socket) => handleOf(socket).constructor.name),
    ['TCP', 'TCP'],
  );
  session.destroy();
  await closed(secure.destroy(), server.close());
});

test('node:http leaves its sockets on tidepoll', async (t) => {
  const sockets = new Set();
  const server = adoptServer(
    http.createServer((request, response) => {
      sockets.add(request.socket.on('data', () => {}));
      request.pipe(response);
    }),
  ).on('upgrade', (_, socket) => {
    socket.write('HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n');
    sockets.add(socket.pause().pipe(socket));
  });
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
  agent.createConnection = net.connect;
  const options = { ...(await listening(server)), agent, method: 'POST' };
  for (const body of ['short', 'long'.repeat(1 << 20)]) {
    const request = http.request(options).on('socket', (socket) => sockets.add(socket));
    t.is((await text(await event(request.end(body), 'response'))).length, body.length);
  }
  const headers = { connection: 'upgrade', upgrade: 'echo' };
  const upgrade = http.request({ ...options, method: 'GET', headers }).end();
  const client = await new Promise((done) => upgrade.on('upgrade', (_, socket) => done(socket)));
  client.write('echo');
  t.is(String(await event(client, 'data')), 'echo');
  t.deepEqual([...sockets].map(handleOf), [undefined, undefined]);
  await closed(client.end(), server.close());
});

test("node:http takes a connection without a stack trace, and leaves Error's settings", async (t) => {
  const { captureStackTrace, prepareStackTrace, stackTraceLimit } = Error;
  const server = adoptServer(http.createServer((_, response) => response.end()));
  const client = original.connect(await listening(server));
  let traces = 0;
  Error.captureStackTrace = (...values) => {
    if (Error.stackTraceLimit === 1) traces++;
    captureStackTrace(...values);
  };
  t.teardown(() => Object.assign(Error, { captureStackTrace }));
  client.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  const [{ socket }] = await Promise.all([event(server, 'request'), event(client, 'data')]);
  t.is(traces, 0);
  t.is(socket._handle, null);
  t.is(traces, 1);
  t.deepEqual(
    [Error.prepareStackTrace, Error.stackTraceLimit],
    [prepareStackTrace, stackTraceLimit],
  );
  await closed(client.end(), server.close());
});

test('a FIFO has no handle: a child is refused it, and TLS wraps it', async (t) => {
  const path = localPath();
  execFileSync('mkfifo', [path]);
  const [fd, other] = [0, 1].map(() => openSync(path, constants.O_RDWR));
  t.teardown(() => {
    closeSync(other);
    rmSync(path);
  });
  const socket = new net.Socket({ fd });
  t.throws(() => spawn('cat', { stdio: [socket] }), UNAVAILABLE);
  const secure = new tls.TLSSocket(socket, { isServer: true, ...selfSigned('localhost') });
  t.false(secure.connecting);
  await closed(secure.destroy(), socket);
});

test('a child is refused a server, and a socket that is connecting', async (t) => {
  const child = fork(new URL('child.mjs', import.meta.url), { execArgv: [] });
  await event(child, 'message');
  const [own, adopted] = [net.createServer(), adoptServer(http.createServer())];
  await Promise.all([own, adopted].map(listening));
  t.throws(() => child.send('echo', own), { code: 'ERR_INVALID_HANDLE_TYPE' });
  t.throws(() => child.send('echo', adopted), UNAVAILABLE);
  const connecting = net.connect(own.address().port, host);
  t.throws(() => child.send('echo', connecting), { ...UNAVAILABLE, message: /connect event/ });
  connecting.destroy();
  child.disconnect();
  await closed(own.close(), adopted.close());
});

test('a connection that goes straight to a child has not been read', async (t) => {
  const child = fork(new URL('child.mjs', import.meta.url), { execArgv: [] });
  const path = localPath();
  const server = net.createServer();
  await Promise.all([event(child, 'message'), event(server.listen(path), 'listening')]);
  const client = original.connect(path).end('early');
  child.send('echo', await event(server, 'connection'));
  t.is(await text(client), 'early');
  await closed(server.close());
  child.disconnect();
});

test("a socket inherits no public member of Node's that needs a handle", (t) => {
  const base = original.Socket.prototype;
  const ownerOf = (object, name) =>
    Object.hasOwn(object, name) ? object : ownerOf(Object.getPrototypeOf(object), name);
  const inherited = Object.getOwnPropertyNames(base).filter(
    (name) => !name.startsWith('_') && ownerOf(net.Socket.prototype, name) === base,
  );
  t.deepEqual(inherited, ['end']);
});
