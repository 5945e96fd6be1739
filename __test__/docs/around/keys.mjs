import { closeSync, openSync, writeSync } from 'node:fs';
import { stty } from '../../../__test__/os/support/terminal.mjs';
import { openPty } from '../../../__test__/os/support/unix.mjs';

// A pseudo-terminal takes the place of standard input, and a key has been typed on it.
const { master, path } = openPty({ teardown() {} });
stty(path, '-icanon');
closeSync(0);
openSync(path, 'r+');
writeSync(master, 'y');
// EXAMPLE
// you pressed y
