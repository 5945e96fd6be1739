// What these rows share. Each runs as: node ROW.mjs tidepoll|original MILLISECONDS

import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';

/** In microseconds of CPU, so that the compiler is done also where the process gets little. */
const WARM_UP = 800_000;

export const [contestant, milliseconds] = process.argv.slice(2);
if (!['tidepoll', 'original'].includes(contestant) || !(Number(milliseconds) > 0)) {
  throw new Error('the arguments are tidepoll or original, and the milliseconds to measure');
}

/** This folder's package.json hides the name under which the project finds itself. */
export const fromProject = createRequire(new URL('../../', import.meta.url));

function spentSince(before) {
  const { user, system } = process.cpuUsage(before);
  return user + system;
}

/** Prints by how much `progress()` grows, with the CPU time of this process, and exits. */
export async function report(progress) {
  const started = process.cpuUsage();
  while (spentSince(started) < WARM_UP) await sleep(100);
  const [before, cpuBefore] = [progress(), process.cpuUsage()];
  const start = performance.now();
  await sleep(Number(milliseconds));
  const seconds = (performance.now() - start) / 1000;
  const cpuSeconds = spentSince(cpuBefore) / 1e6;
  const work = progress() - before;
  if (work === 0) throw new Error('no work was done');
  console.log(JSON.stringify({ work, cpuSeconds, seconds }));
  process.exit();
}
