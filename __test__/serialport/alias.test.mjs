import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { root } from '../docs/pages.mjs';
import { temporaryPath } from '../os/support/program.mjs';
import { collect } from '../os/support/terminal.mjs';
import { openPty } from '../os/support/unix.mjs';

const PROGRAM = `
  const { SerialPort } = require('serialport');
  const port = new SerialPort({ path: process.argv[1], baudRate: 9600 });
  port.write('tide', () => port.close(() => {
    const { sharedObjects } = process.report.getReport();
    console.log(JSON.stringify(sharedObjects.filter((path) => path.endsWith('.node'))));
  }));`;

/** An application that depends on serialport. `change` gets the main file of bindings-cpp. */
async function addonsOfApplication(t, change) {
  const cwd = temporaryPath(t, 'application');
  const modules = join(cwd, 'node_modules');
  mkdirSync(cwd);
  cpSync(fileURLToPath(new URL('node_modules', import.meta.url)), modules, { recursive: true });
  symlinkSync(fileURLToPath(root), join(modules, 'tidepoll'));
  change(createRequire(join(modules, 'serialport/')).resolve('@serialport/bindings-cpp'));
  const { master, path } = openPty(t);
  const addons = JSON.parse(execFileSync(process.execPath, ['-e', PROGRAM, path], { cwd }));
  t.is(`${await collect(master, 4)}`, 'tide');
  return addons.map((addon) =>
    /bindings-cpp/.test(addon) ? 'bindings-cpp' : basename(addon).split('.')[0],
  );
}

test('serialport loads the binary of bindings-cpp, unless that is aliased away', async (t) => {
  t.deepEqual(await addonsOfApplication(t, () => {}), ['bindings-cpp']);
  const alias = (main) => writeFileSync(main, "module.exports = require('tidepoll/serialport');");
  t.deepEqual(await addonsOfApplication(t, alias), ['tidepoll']);
});
