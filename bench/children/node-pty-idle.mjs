// What 200 idle terminals add to this process, without and with what the package takes to load.

import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { load } from './node-pty.mjs';

const TERMINALS = 200;

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

async function census() {
  collect();
  // Freed pages are given back by another thread.
  await sleep(200);
  const status = readFileSync('/proc/self/status', 'utf8');
  return ['RssAnon', 'Threads'].map((name) => Number(status.match(`${name}:\\s*(\\d+)`)[1]));
}

// These start the host's threads and its collector, which are neither package's.
await readFile(import.meta.filename);
await census();
const [atStart, threadsAtStart] = await census();

const { spawn } = await load();
await new Promise(spawn('true', [], {}).onExit);
const [whenLoaded] = await census();

for (let count = 0; count < TERMINALS; count++) {
  await new Promise(spawn('sh', ['-c', 'echo ready; exec cat'], {}).onData);
}
const [atEnd, threadsAtEnd] = await census();
const memory = { kibibytes: atEnd - whenLoaded, withLoad: atEnd - atStart };
console.log(JSON.stringify({ work: TERMINALS, ...memory, threads: threadsAtEnd - threadsAtStart }));
process.exit();
