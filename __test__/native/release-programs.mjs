// The programs of release.spec.mjs: `node release-programs.mjs <name> <options as JSON>`.

import { once } from 'node:events';
import { constants, openSync, readdirSync, readFileSync, readlinkSync, writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { addon, OWNED, open, poll, READ } from './selector/support.mjs';
import { checked, connect, listen, UNIX_DATAGRAM } from './sockets.mjs';

const start = (name, options) =>
  new Worker(new URL(import.meta.url), { workerData: { name, options } });

/** Leaves requests in a ring for a listener, a connection and a FIFO, and prints the port. */
function wait({ peer, fifo, requests }) {
  const selector = open({ kind: 'uring', hostLibuv: true });
  const { listener, port } = listen(0);
  const connection = connect(peer);
  const reader = openSync(fifo, constants.O_RDWR | constants.O_NONBLOCK);
  const tokens = [listener, connection, reader].map((fd) =>
    checked(selector.register(fd, fd === reader ? READ : READ | OWNED)),
  );
  if (requests === 'polls') for (const token of tokens) checked(selector.arm(token, READ));
  else {
    checked(selector.startAccept(listener));
    checked(selector.startReceive(connection, 1));
    checked(selector.startRead(reader, 1, -1));
  }
  poll(selector);
  writeSync(1, String(port));
}

function descriptors() {
  const names = readdirSync('/proc/self/fd').map((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`);
    } catch {
      // The listing's own descriptor.
      return '';
    }
  });
  return names.sort();
}

function threads() {
  const names = readdirSync('/proc/self/task').map((id) => {
    try {
      return readFileSync(`/proc/self/task/${id}/comm`, 'utf8');
    } catch {
      // It has ended since the listing.
      return '';
    }
  });
  return names.filter((name) => name.startsWith('tidepoll'));
}

function exists(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Keeps a worker's objects from the collector, which would free them too. */
const kept = [];

const programs = {
  async end(options) {
    const { ending } = options;
    if (ending.includes('worker')) {
      const worker = start('waitInWorker', options);
      await once(worker, ending === "a worker's exit" ? 'exit' : 'message');
      if (ending === "a worker's termination") await worker.terminate();
      // So that only the worker's end can have freed anything.
      if (ending.startsWith('a worker')) process.kill(process.pid, 'SIGKILL');
    } else wait(options);
    if (ending === 'an uncaught exception') throw new Error('uncaught');
    if (ending !== 'the end of the program') process.exit(0);
  },

  waitInWorker(options) {
    wait(options);
    if (options.ending === "a worker's exit") process.exit(0);
    parentPort.postMessage('waiting');
    setInterval(() => {}, 1000);
  },

  /** Prints what is left of a terminated worker that had opened one of everything. */
  async terminate(options) {
    await once(start('nothing'), 'exit');
    const before = descriptors();
    const worker = start('openEverything', options);
    const [pids] = await once(worker, 'message');
    await worker.terminate();
    const left = () => ({
      descriptors: descriptors().filter((name, i, all) => {
        const count = (list) => list.filter((it) => it === name).length;
        return count(all.slice(0, i + 1)) > count(before);
      }),
      threads: threads(),
      children: pids.filter(exists),
    });
    // A child is reaped, and a blocking task finishes, on a thread that outlives the worker.
    const nothing = { descriptors: [], threads: [], children: [] };
    for (let tries = 0; tries < 500 && !isDeepStrictEqual(left(), nothing); tries++)
      await sleep(10);
    console.log(JSON.stringify(left()));
  },

  nothing() {
    // A first libuv loop makes descriptors that the process keeps.
    open({ kind: 'libuv', hostLibuv: true }).close();
  },

  async openEverything({ setup, fifo }) {
    const selector = open(setup);
    const datagrams = checked(addon.socketOpen(...UNIX_DATAGRAM));
    checked(selector.arm(checked(selector.register(datagrams, READ | OWNED)), READ));
    const watch = (fd) => checked(selector.arm(checked(selector.register(fd, READ)), READ));

    const [device, adopted] = [new addon.FdStream(), new addon.FdStream()];
    checked(device.open(fifo, true, true));
    watch(device.waitDescriptor(true));
    checked(adopted.adopt(checked(addon.socketOpen(...UNIX_DATAGRAM)), true, true));

    const pids = [undefined, [80, 24]].map((terminal) => {
      const child = new addon.ChildProcess();
      const command = { program: '/bin/sleep', args: ['60'], env: [], routes: [0, 0, 0], terminal };
      const pid = checked(child.spawn(command));
      const output = child.takeStream(1);
      for (const fd of [child.takeWaitDescriptor(), output.descriptor()]) {
        checked(selector.arm(checked(selector.register(fd, READ | OWNED)), READ));
      }
      kept.push(child, output);
      return pid;
    });

    const [opening, unclaimed] = [new addon.BlockingTask(), new addon.BlockingTask()];
    const [control, port] = [new addon.PortControl(), new addon.FdStream()];
    checked(opening.openPort('/dev/ptmx'));
    while (opening.outcome() === null) await sleep(1);
    control.take(opening);
    checked(control.openStream(port));
    checked(unclaimed.openPort('/dev/ptmx'));

    const { listener, port: number } = listen(0);
    checked(selector.register(listener, READ | OWNED));
    const lingering = connect(number);
    checked(addon.socketSetOption(lingering, 'linger', 1));
    // Nobody reads, so the close waits for its whole second.
    while (addon.fdWrite(lingering, new Uint8Array(65536)) > 0);
    addon.socketCloseLingering(lingering);

    kept.push(selector, device, adopted, opening, unclaimed, control, port);
    checked(selector.setHosted(() => poll(selector)));
    selector.watch(true);
    parentPort.postMessage(pids);
  },
};

if (isMainThread) await programs[process.argv[2]](JSON.parse(process.argv[3]));
else await programs[workerData.name](workerData.options);
