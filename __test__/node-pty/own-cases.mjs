// Where the stand-in promises more than node-pty 1.1.0 on Unix.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { countThreads, exists, PRINT_PIXELS } from '../children/support.mjs';
import { countDescriptors } from '../support/census.mjs';
import { follow, sh, until } from './support.mjs';

const lines = (count) => Array.from({ length: count }, (_, n) => `${n + 1}\r\n`).join('');

const ON_LINUX = {
  async 'output that is paused at the exit is kept, and the exit follows it'(pty) {
    const { child, chunks, ended } = follow(pty.spawn('seq', ['500']));
    child.pause();
    await until(() => !exists(child.pid));
    child.write('nobody reads this');
    assert.equal(await Promise.race([ended, sleep(250, 'waits')]), 'waits');
    assert.deepEqual(chunks, []);
    child.resume();
    assert.ok((await ended).text.startsWith(lines(500)));
  },

  async 'a background job that writes without end does not hold up the exit'(pty) {
    const { text } = await sh(pty, "trap '' HUP; yes & sleep 0.05; echo last").ended;
    assert.ok(text.includes('last'));
  },

  async 'a terminal takes three descriptors and no thread, and the exit frees them'(pty) {
    await sh(pty, '').ended;
    const [descriptors, threads] = [countDescriptors(), countThreads()];
    const sessions = Array.from({ length: 40 }, () => follow(pty.spawn('cat')));
    assert.equal(countDescriptors(), descriptors + 3 * 40);
    // The host starts a few of its own at need.
    assert.ok(countThreads() < threads + 10);
    for (const { child } of sessions) child.kill();
    await Promise.all(sessions.map(({ ended }) => ended));
    assert.equal(countDescriptors(), descriptors);
  },

  async 'resize takes pixels'(pty) {
    const { child, ended } = sh(pty, `read line; ${PRINT_PIXELS}`);
    child.resize(100, 30, { width: 800.5, height: 600 });
    child.write('\r');
    assert.equal((await ended).text, '\r\n30 100 800 600');
  },

  async 'it runs in a worker, whose end takes the child with it'() {
    const program = `const { pid } = require('tidepoll/node-pty').spawn('sh', ['-c', "trap '' HUP; exec sleep 60"]);
      require('node:worker_threads').parentPort.postMessage(pid)`;
    const worker = new Worker(program, { eval: true });
    const [pid] = await once(worker, 'message');
    await until(() => readFileSync(`/proc/${pid}/comm`, 'utf8') === 'sleep\n');
    await worker.terminate();
    await until(() => !exists(pid));
  },
};

export default {
  async 'the exit comes after all output, also with a job in the background'(pty) {
    for (let round = 0; round < 10; round++) {
      const { text } = await sh(pty, "trap '' HUP; cat <&2 & seq 20000").ended;
      assert.ok(text === lines(20000));
    }
  },

  async 'a start that fails names its cause on the terminal'(pty) {
    assert.match((await follow(pty.spawn('no-%s')).ended).text, /ENOENT.*no-%s/);
    assert.match((await sh(pty, '', { cwd: '/no-folder' }).ended).text, /chdir.*no-folder/);
  },

  async 'bad arguments are refused before anything starts'(pty) {
    assert.throws(() => pty.spawn('sh', [], { encoding: 'ebcdic' }), /encoding must be/);
    assert.throws(() => pty.spawn('sh', [7]), /args\[0\]/);
    assert.throws(() => pty.spawn('sh', { cols: 80 }), /args must be an array/);
    assert.throws(() => pty.spawn('sh', [], { uid: -2 }), /uid must be/);
  },

  async 'after the exit, a resize throws and a kill does nothing'(pty) {
    const { child, ended } = sh(pty, '');
    await ended;
    child.kill();
    assert.throws(() => child.resize(10, 10), /already exited/);
    assert.deepEqual([child.process, child.fd], ['sh', -1]);
  },

  ...(process.platform === 'linux' && ON_LINUX),
};
