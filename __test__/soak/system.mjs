// Soaks the system that TIDEPOLL_SYSTEM names: node --expose-gc system.mjs <seconds> <connections>

import { readdirSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { setTimeout } from 'node:timers/promises';
import { createRuntime } from 'tidepoll';
import { Load } from './load.mjs';

const [seconds, connections] = process.argv.slice(2).map(Number);
const WARM_UP_SHARE = 0.25;
const MIB = 2 ** 20;

/** How far each figure may stand above its value after the warm-up. */
const ALLOWED = {
  descriptors: () => 0,
  threads: () => 0,
  'heap MiB': () => 2,
  // Under load it depends on where each fiber happens to stand.
  'heap under load MiB': (warm) => 2 + 0.25 * warm,
  // malloc gives pages back when it sees fit.
  'resident MiB': (warm) => 16 + 0.25 * warm,
};

const inMiB = (bytes) => Math.round((10 * bytes) / MIB) / 10;

function heap() {
  // The second collection frees the buffers that the first found dead.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return inMiB(heapUsed + external);
}

/**
 * After `gc()` another thread is still unmapping tens of MiB, so a reading would depend on how far it
 * has come. The inspector's collection has given all back when it returns.
 */
async function resident() {
  const session = new Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage');
  session.disconnect();
  return inMiB(process.memoryUsage.rss());
}

function abort(error) {
  console.error(error);
  process.exit(1);
}

const runtime = createRuntime({ reportFailure: abort });

async function phase(share) {
  const load = new Load(connections);
  const loaded = await runtime.runPromise(load.run(1000 * seconds * share, heap)).catch(abort);
  // libuv closes a handle in the next turn of its loop.
  await setTimeout(100);
  const { fibers, timers, registrations, waitsOutstanding } = runtime.metrics();
  if (fibers + timers + registrations + waitsOutstanding > 0) abort(runtime.metrics());
  const figures = {
    descriptors: readdirSync('/proc/self/fd').length,
    threads: readdirSync('/proc/self/task').length,
    'heap MiB': heap(),
    'heap under load MiB': loaded,
    'resident MiB': await resident(),
  };
  return { figures, counts: load.counts };
}

const warm = await phase(WARM_UP_SHARE);
const end = await phase(1 - WARM_UP_SHARE);
await runtime.shutdown();

const counts = Object.entries(end.counts);
const summary = counts.map(([name, count]) => `${count.toLocaleString('en')} ${name}`);
console.log(`${runtime.system.name}, after the warm-up: ${summary.join(', ')}`);
if (counts.some(([, count]) => count === 0)) abort('Part of the load never ran.');

for (const [name, allowed] of Object.entries(ALLOWED)) {
  const [before, after] = [warm.figures[name], end.figures[name]];
  const grew = after > before + allowed(before);
  console.log(`  ${name.padEnd(20)} ${before} -> ${after}${grew ? '  GREW' : ''}`);
  if (grew) process.exitCode = 1;
}
