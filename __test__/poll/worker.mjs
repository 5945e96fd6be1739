// Holds handles in every state, and says what it receives. It is there to be terminated.

import { parentPort, workerData } from 'node:worker_threads';
import { createRuntime, systems } from 'tidepoll';
import { READABLE, WRITABLE } from 'tidepoll/poll';
import { loadAddon, moduleOn, WAYS } from './support.mjs';

const { fd } = workerData;
const { system } = systems().find(({ system }) => system.name === workerData.system);
const module = moduleOn(createRuntime({ system }));

for (const open of Object.values(WAYS)) {
  open(module, fd);
  open(module, fd).close();
  for (const events of [READABLE, WRITABLE]) open(module, fd).start(events, () => {});
}
loadAddon('receiver').receive(module, fd, (_, chunk) => parentPort.postMessage(`${chunk}`));
