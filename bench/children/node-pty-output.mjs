// Mebibytes of text from a child that prints lines of 80 columns without end.

import { load } from './node-pty.mjs';
import { report } from './row.mjs';

const { spawn } = await load();
let received = 0;
spawn('yes', ['tide '.repeat(16)], {}).onData((text) => {
  received += text.length;
});
await report(() => received / 2 ** 20);
