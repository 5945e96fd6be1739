// Runs on any JavaScript runtime. One poll wakes three listeners, which all throw, and no later event
// comes to rescue those that an exception has left behind.

import { once } from 'node:events';
import process from 'node:process';
import net from 'tidepoll/node-net';

const SENT = ['a', 'b', 'c'];
const caught = [];

const server = net.createServer((socket) =>
  socket.on('data', (chunk) => {
    throw new Error(String(chunk));
  }),
);
await once(server.listen(0, '127.0.0.1'), 'listening');
const clients = [];
for (const _ of SENT) {
  clients.push(net.connect(server.address().port, '127.0.0.1'));
  await Promise.all([once(clients.at(-1), 'connect'), once(server, 'connection')]);
}

function conclude(ok) {
  console.log(`${ok ? 'ok' : 'FAILED'}: listeners that throw were called for ${caught}`);
  process.exit(ok ? 0 : 1);
}

process.on('uncaughtException', ({ message }) => {
  if (caught.push(message) === SENT.length) conclude(caught.toSorted().join() === SENT.join());
});
// The timer is itself an event, so it has to fail the run before anything can follow it.
const deadline = Date.now() + 20_000;
setTimeout(conclude, 20_000, false);
process.prependListener('uncaughtException', () => Date.now() < deadline || conclude(false));
for (const [at, client] of clients.entries()) client.write(SENT[at]);
