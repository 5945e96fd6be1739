import assert from 'node:assert/strict';
import { writeSync } from 'node:fs';
import type { CodedError } from '../../errors.js';
import { registerFileDescriptor } from '../../io/file-descriptor-poller.js';
import { bind, connect, keepErrors, portOf, send } from './descriptors.js';
import { failureOf, reading, writing } from './operation.js';
import { type Case, effectCase, READS, WRITES } from './rig.js';
import { terminalCase } from './terminals.js';

const outsideLinux = process.platform !== 'linux' && 'only Linux has this condition';

/** A terminal takes any amount of one line, and drops it. Whole lines fill it. */
const LINES = Buffer.alloc(4096, 'line\n');

/** Writes as a library would, which knows nothing of a pty's hang-up. It never ends. */
function floodTerminal(master: number): undefined {
  try {
    for (;;) writeSync(master, LINES);
  } catch (error) {
    if ((error as CodedError).code !== 'EAGAIN') throw error;
  }
}

/** An error or a hang-up that does not end the operation must not make the loop spin. */
export const STANDING: readonly Case[] = [
  effectCase(
    'a reader waits quietly beside an unread error queue, and still gets data',
    function* (rig) {
      const [near, far] = [rig.open.socket('udp'), rig.open.mirror()];
      keepErrors(near);
      const nearPort = bind(near);
      // A socket that is connected elsewhere refuses while it keeps the port.
      connect(near, portOf(far));
      const handle = yield* registerFileDescriptor(near, READS);
      send(near, 'anyone?');
      assert.equal((yield* failureOf(reading(handle, near).io)).code, 'ECONNREFUSED');
      const read = yield* reading(handle, near).waiting;
      yield* rig.expectSilence();
      connect(far, nearPort);
      send(far, 'data');
      assert.equal(yield* read.result, 'data');
    },
    () => outsideLinux,
  ),

  terminalCase(
    'a writer waits quietly on a full pty that has hung up',
    function* (rig, master, slave) {
      const handle = yield* registerFileDescriptor(master, WRITES);
      const write = yield* writing(handle, () => floodTerminal(master)).waiting;
      rig.open.close(slave);
      yield* rig.expectSilence();
      yield* rig.expectPollingGoesOn();
      yield* write.cancel;
    },
    outsideLinux || ('deno' in process.versions && "Deno's fs takes only its own descriptors"),
  ),
];
