import { once } from 'node:events';
import net from 'node:net';
import { Worker } from 'node:worker_threads';
import { host } from './subject.mjs';

const NEVER_ACCEPTS = `
  const { parentPort, workerData } = require('node:worker_threads');
  const server = require('node:net').createServer();
  server.listen({ host: '${host}', port: 0, backlog: 1 }, () => {
    parentPort.postMessage(server.address().port);
    Atomics.wait(workerData, 0, 0);
  });
`;

/** Runs `use` with a port on which a connect gets no answer, since its listener's queue is full. */
export async function withFullPort(use) {
  const workerData = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(NEVER_ACCEPTS, { eval: true, workerData });
  const [port] = await once(worker, 'message');
  // Linux queues one more than the backlog.
  const queued = [net.connect(port, host), net.connect(port, host)];
  await Promise.all(queued.map((socket) => once(socket, 'connect')));
  try {
    await use(port);
  } finally {
    for (const socket of queued) socket.destroy();
    await worker.terminate();
  }
}
