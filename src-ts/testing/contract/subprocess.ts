import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Mode, Rig } from './rig.js';

/** What a child process is told to do. */
export interface Errand {
  readonly title: string;
  readonly mode: Mode;
  readonly system: string;
  readonly module: string | undefined;
  readonly timeout: number;
  /** Where the parent listens on loopback. It sends a number back after so many milliseconds. */
  readonly port: number;
}

/** The script that child processes and their workers start with. */
export const ENTRY = join(__dirname, 'child.js');

/** What the child prints when its case has passed. An exit before that is a failure. */
export const PASSED = 'tidepoll: the case has passed';

/** Harmless without a handler, and no host uses it for itself. */
export const STORM_SIGNAL = 'SIGWINCH';
const STORM_INTERVAL = 5;
/** The delay that ends a storm. Deno dies of a signal that comes while it exits. */
export const CALM = 20;

const HOST_ARGUMENTS = 'deno' in process.versions ? ['run', '--allow-all', '--no-lock'] : [];

/** Runs the process case with this title in a child, which has to pass and then exit. */
export async function runInSubprocess(rig: Rig, title: string, storm: boolean): Promise<void> {
  const timers: (NodeJS.Timeout | undefined)[] = [];
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    // The child may exit with an answer unread.
    socket.on('error', () => {});
    const signals = storm ? setInterval(() => child.kill(STORM_SIGNAL), STORM_INTERVAL) : undefined;
    timers.push(signals);
    socket.on('data', (delay) => {
      if (Number(delay) === CALM) clearInterval(signals);
      timers.push(setTimeout(() => socket.write(delay), Number(delay)));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { module, timeout } = rig.options;
  const errand: Errand = {
    title,
    mode: rig.mode,
    system: rig.system.name,
    module: module?.toString(),
    timeout,
    port: (server.address() as AddressInfo).port,
  };
  const child = spawn(process.execPath, [...HOST_ARGUMENTS, ENTRY, JSON.stringify(errand)], {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, ELECTRON_RUN_AS_NODE: '1' },
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  let overdue = false;
  const giveUp = (): void => {
    overdue = true;
    child.kill('SIGKILL');
  };
  timers.push(setTimeout(giveUp, timeout));

  try {
    const [code, signal] = await once(child, 'close');
    assert.ok(!overdue, `the process did not exit within ${timeout} ms\n${output}`);
    assert.ok(code === 0, `the process ended with ${signal ?? `code ${code}`}\n${output}`);
    assert.ok(output.includes(PASSED), `the process exited while a fiber waited\n${output}`);
  } finally {
    for (const timer of timers) clearTimeout(timer);
    for (const socket of sockets) socket.destroy();
    server.close();
  }
}
