// One key at a time, which the child reads and prints, as a shell's line editor does.

import { load } from './node-pty.mjs';
import { report } from './row.mjs';

const { spawn } = await load();
const child = spawn('sh', ['-c', 'stty raw -echo; printf k; exec cat'], {});
let roundTrips = 0;
child.onData(() => {
  roundTrips++;
  child.write('k');
});
await report(() => roundTrips);
