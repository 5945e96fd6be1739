// The script of the contract's child processes, and of the workers that they start.

import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { workerData } from 'node:worker_threads';
import type { PollingSystem } from '../../runtime/polling-system.js';
import { DESCRIPTOR_SYSTEMS } from '../../systems/catalog.js';
import { PROCESSES, type ProcessCase, type WorkerErrand, waitInWorker } from './processes.js';
import { Rig } from './rig.js';
import { type Errand, PASSED } from './subprocess.js';

async function loadSystem({ module, system: name }: Errand): Promise<PollingSystem> {
  let candidates: readonly (PollingSystem | undefined)[] = DESCRIPTOR_SYSTEMS;
  if (module !== undefined) {
    const exports = await import(isAbsolute(module) ? pathToFileURL(module).href : module);
    // The default export of a CommonJS module is the object that holds the others.
    candidates = Object.values({ ...exports.default, ...exports });
  }
  const system = candidates.find((it) => it?.name === name && 'makePollData' in it);
  if (system === undefined) throw new Error(`${module} exports no polling system named ${name}`);
  return system;
}

async function main(): Promise<void> {
  const errand: WorkerErrand = workerData ?? JSON.parse(process.argv[2] as string);
  const rig = new Rig(await loadSystem(errand), errand.mode, { timeout: errand.timeout });
  if (workerData) return waitInWorker(rig, errand);

  const { run, abandons } = PROCESSES.find(({ title }) => title === errand.title) as ProcessCase;
  if (abandons) await run(rig, errand);
  else await rig.conduct(() => run(rig, errand));
  if (rig.failures.length > 0) throw rig.failures[0];
  console.log(PASSED);
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
