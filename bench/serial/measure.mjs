// What the serial rows share. Each runs as: node ROW.mjs tidepoll|original MILLISECONDS

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { SerialPortStream } from '@serialport/stream';
import { contestant, fromProject, report } from '../children/row.mjs';

const BINDINGS = {
  tidepoll: () => fromProject('tidepoll/serialport').binding,
  original: async () => (await import('@serialport/bindings-cpp')).autoDetect(),
};

/**
 * Keeps `inFlight` messages of `size` bytes on their way to an echoing peer, and prints how many
 * times `unit` bytes came back, with the CPU time of this process.
 */
export async function measure({ size, inFlight, unit }) {
  const program = fileURLToPath(new URL('echo-peer.mjs', import.meta.url));
  const peer = spawn(process.execPath, [program], { stdio: ['ignore', 'pipe', 'inherit'] });
  process.on('exit', () => peer.kill('SIGKILL'));
  const path = `${await once(peer.stdout, 'data')}`.trim();
  const binding = await BINDINGS[contestant]();
  const port = new SerialPortStream({ binding, path, baudRate: 115_200 });
  await once(port, 'open');

  const message = Buffer.alloc(size, 'tide');
  let [sent, received] = [0, 0];
  const refill = () => {
    for (; sent - received <= (inFlight - 1) * size; sent += size) port.write(message);
  };
  port.on('data', (chunk) => {
    received += chunk.length;
    refill();
  });
  refill();
  await report(() => received / unit);
}
