// What cannot be compared with the node:net that runs the tests.

import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { createRequire } from 'node:module';
import original from 'node:net';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { inspect } from 'node:util';
import FakeTimers from '@sinonjs/fake-timers';
import test from 'ava';

import { closed, event, host, isWindows, tracing } from './trace.mjs';

const named = await import('tidepoll/node-net');
const { default: net, adoptServer } = named;
const { listening, pair } = tracing(net).tools;
const UNAVAILABLE = { code: 'ERR_TIDEPOLL_UNAVAILABLE' };

test('it has the public exports of node:net, however it is imported', (t) => {
  const required = createRequire(import.meta.url)('tidepoll/node-net');
  const names = Object.keys(original).filter((name) => !/^_|^BoundSocket$/.test(name));
  for (const name of [...names, 'adoptServer']) {
    t.is(typeof named[name], 'function', name);
    t.true(
      [net, required].every((each) => each[name] === named[name]),
      name,
    );
  }
  t.not(net.Socket, original.Socket);
  t.is(net.BlockList, original.BlockList);
});

test("Node's sockets and servers count as its own, and its sockets as Node's on Unix", (t) => {
  t.true(new tls.TLSSocket() instanceof net.Socket);
  t.true(http.createServer() instanceof net.Server);
  t.is(new net.Socket() instanceof original.Socket, !isWindows);
});

test('its sockets are on tidepoll, and print in one line', async (t) => {
  const handles = () => process.getActiveResourcesInfo().filter((name) => name.startsWith('TCP'));
  const before = handles();
  const { client, peer } = await pair();
  t.deepEqual(handles(), before);
  t.regex(inspect(client), /^Socket { readyState: 'open', remoteAddress: '127.0.0.1', .* }$/);
  t.is(inspect(peer.server), 'Server { address: null, connections: 1 }');
  await closed(client.end(), peer);
});

test('a TLS or HTTP/2 server is left as it is', (t) => {
  const makers = [tls, https, http2].map((module) => module.createServer);
  for (const make of [...makers, http2.createSecureServer]) {
    const server = make({});
    const before = Object.getOwnPropertyDescriptors(server);
    t.is(adoptServer(server), server);
    t.deepEqual(Object.getOwnPropertyDescriptors(server), before);
  }
});

test('handles of libuv are refused', async (t) => {
  const theirs = original.createServer();
  await listening(theirs);
  t.throws(() => new net.Socket({ handle: theirs._handle }), UNAVAILABLE);
  t.throws(() => net.createServer().listen(theirs), UNAVAILABLE);
  t.throws(() => adoptServer(theirs), { ...UNAVAILABLE, message: /before listen/ });
  await closed(theirs.close());
});

test('adoptServer takes a server once, and nothing else', (t) => {
  const server = http.createServer();
  t.is(adoptServer(adoptServer(server)), server);
  t.throws(() => adoptServer(() => {}), { message: /^server must be a server from node:http/ });
  const wrapped = Object.assign(http.createServer(), { listen() {} });
  t.throws(() => adoptServer(wrapped), { ...UNAVAILABLE, message: /listen of its own/ });
  const resolving = http.createServer().listen(0, host);
  t.throws(() => adoptServer(resolving), UNAVAILABLE);
  resolving.close();
});

test('an adopted server listens again after a close, and is disposable', async (t) => {
  const server = adoptServer(http.createServer((_, response) => response.end('again')));
  let closes = 0;
  server.on('close', () => closes++);
  for (let round = 1; round < 3; round++) {
    const response = await event(
      http.get({ ...(await listening(server)), agent: false }),
      'response',
    );
    t.is(await text(response), 'again');
    await server[Symbol.asyncDispose]();
    t.is(closes, round);
  }
});

test('a block list keeps out clients, and keeps a client from its server', async (t) => {
  const blockList = new net.BlockList();
  blockList.addAddress(host);
  const server = net.createServer({ blockList }, () => t.fail());
  const address = await listening(server);
  t.is(await text(net.connect(address)), '');
  const [error] = await once(net.connect({ ...address, blockList }), 'error');
  t.is(error.code, 'ERR_IP_BLOCKED');
  await closed(server.close());
});

test('a second connect fails the socket', async (t) => {
  const { client, peer } = await pair();
  const [error] = await once(client.connect(client.remotePort, host), 'error');
  t.is(error.code, 'EISCONN');
  await closed(peer);
});

test('fake timers hold up neither a connection nor its timeout', async (t) => {
  const clock = FakeTimers.install({ toFake: ['setTimeout', 'setImmediate', 'performance'] });
  t.teardown(() => clock.uninstall());
  const { client, peer } = await pair();
  await event(client.setTimeout(5), 'timeout');
  client.end('through');
  t.is(await text(peer), 'through');
  await closed(client);
});
