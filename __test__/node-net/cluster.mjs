// Two workers share a port. Prints what the primary sees.
//
// node cluster.mjs node:net|tidepoll/node-net rr|none net|http

import cluster from 'node:cluster';
import { once } from 'node:events';
import http from 'node:http';
import original from 'node:net';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { host, isWindows } from './trace.mjs';

const [name, policy, kind] = process.argv.slice(2);

if (cluster.isPrimary) {
  cluster.schedulingPolicy = policy === 'rr' ? cluster.SCHED_RR : cluster.SCHED_NONE;
  const workers = [cluster.fork(), cluster.fork()];
  const [[{ port }], [other]] = await Promise.all(workers.map((each) => once(each, 'listening')));
  const [first, second] = workers;
  console.log('one port:', port === other.port);

  const taken = original.createServer();
  await once(taken.listen({ host, port: 0 }), 'listening');
  second.send(taken.address().port);
  console.log('a taken port:', (await once(second, 'message'))[0]);
  taken.close();

  console.log('first exits:', (await once(first.disconnect(), 'exit'))[0]);
  const client = original.connect(port, host);
  client.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
  await once(second, 'message');
  const exited = once(second.disconnect(), 'exit');
  console.log('second answers:', (await text(client)).split('\r\n\r\n').pop());
  console.log('second exits:', (await exited)[0]);
} else {
  const { default: net, adoptServer = (server) => server } = await import(name);

  /** Answers only once the primary has told the worker to disconnect. */
  async function answer(socket, output) {
    process.send('asked');
    while (server.listening) await turn();
    const isNodes = Object.getPrototypeOf(socket) === original.Socket.prototype;
    const isInPlace = isNodes === (net === original || isWindows);
    output.end(`${socket.remoteAddress} ${isInPlace} ${process.connected}`);
  }

  const server =
    kind === 'http'
      ? adoptServer(http.createServer(({ socket }, response) => answer(socket, response)))
      : net.createServer((socket) => socket.once('data', () => answer(socket, socket)));
  server.listen(0, host);
  process.once('message', (port) => {
    net
      .createServer()
      .listen(port, host)
      .on('error', ({ code }) => process.send(code));
  });
}
