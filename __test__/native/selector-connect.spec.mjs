// What a connect reports to a reader. A fiber cannot show it: on loopback the connect is over before
// the first attempt, which then has no reason to wait.

import { once } from 'node:events';
import { createServer } from 'node:net';
import test from 'ava';
import { addon, open, outcome, READ, setups, WRITE } from './selector/support.mjs';

const [IPV4, STREAM] = [4, 0];

function loopback(port) {
  const record = Buffer.alloc(128);
  addon.socketParseIp('127.0.0.1', record);
  record.writeUInt16BE(port, 2);
  return record;
}

/** Starts to connect to `port`, and awaits a read alone. */
function readerOf(t, setup, port) {
  const selector = open(setup);
  const socket = addon.socketOpen(IPV4, STREAM);
  t.teardown(() => {
    selector.close();
    addon.socketClose(socket);
  });
  t.is(addon.socketStartConnect(socket, loopback(port)), 0);
  selector.arm(selector.register(socket, READ | WRITE), READ);
  return { selector, socket };
}

/** Whether reading is reported within `limit` milliseconds. */
function wakesReader(selector, limit) {
  const events = new Int32Array(2);
  for (const end = performance.now() + limit; performance.now() < end; ) {
    if (selector.poll(events, 50) > 0 && events[1] & READ) return true;
  }
  return false;
}

async function listening() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, port: server.address().port };
}

for (const setup of setups()) {
  test.serial(
    `a refused connect wakes a reader, and keeps its cause (${setup.name})`,
    async (t) => {
      const { server, port } = await listening();
      await once(server.close(), 'close');
      const { selector, socket } = readerOf(t, setup, port);
      t.true(wakesReader(selector, 8000));
      t.is(outcome(addon.socketFinishConnect(socket)), 'ECONNREFUSED');
    },
  );

  test.serial(
    `a connect that succeeds wakes a reader only for bytes (${setup.name})`,
    async (t) => {
      const { server, port } = await listening();
      t.teardown(() => server.close());
      const { selector } = readerOf(t, setup, port);
      const [peer] = await once(server, 'connection');
      t.teardown(() => peer.destroy());
      t.false(wakesReader(selector, 100));
      await new Promise((resolve) => peer.write('x', resolve));
      t.true(wakesReader(selector, 8000));
    },
  );
}
