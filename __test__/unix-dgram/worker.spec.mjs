import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import test from 'ava';
import { createSocket } from 'tidepoll/unix-dgram';
import { isLinux } from '../net/support.mjs';
import { descriptorSystems } from '../support/systems.mjs';

const HOLDER = `
  const { parentPort, workerData } = require('node:worker_threads');
  require('tidepoll/unix-dgram').createSocket('unix_dgram').bind(workerData);
  parentPort.postMessage('bound');`;

function bindOutcome(name) {
  const socket = createSocket('unix_dgram');
  let outcome;
  socket.on('listening', () => (outcome = 'free')).on('error', () => (outcome = 'taken'));
  socket.bind(name);
  socket.close();
  return outcome;
}

for (const { name } of descriptorSystems) {
  const title = `${name}: a terminated worker's socket is closed [needs abstract names]`;
  (isLinux ? test : test.skip)(title, async (t) => {
    const address = `\0tidepoll-${process.pid}-${name}`;
    const env = { ...process.env, TIDEPOLL_SYSTEM: name };
    const worker = new Worker(HOLDER, { eval: true, workerData: address, env });
    await once(worker, 'message');
    t.is(bindOutcome(address), 'taken');
    await worker.terminate();
    t.is(bindOutcome(address), 'free');
  });
}
