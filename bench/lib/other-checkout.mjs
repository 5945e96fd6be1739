// Lets this checkout's programs run on another checkout's package, so that only tidepoll differs.

import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { fail, root } from '../../scripts/lib/run.mjs';

const PROGRAMS = [
  'bench/servers',
  'bench/effects',
  'bench/children',
  'bench/serial',
  'examples/echo-server.mjs',
  'examples/proxy.mjs',
];
const WITH_PEERS = ['bench/children', 'bench/serial'];

/** Gives a folder with copies of the programs, in which 'tidepoll' is `checkout`. It ends with the process. */
export function programsOn(checkout) {
  if (!existsSync(join(checkout, 'dist'))) fail(`${checkout} is not a built checkout of tidepoll.`);
  const folder = mkdtempSync(join(tmpdir(), 'tidepoll-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const link = (target, path) => symlinkSync(target, join(folder, path));

  // Node.js resolves imports from a file's real path, so links would lead back to this checkout.
  const filter = (path) => basename(path) !== 'node_modules';
  for (const path of PROGRAMS)
    cpSync(join(root, path), join(folder, path), { recursive: true, filter });
  for (const path of WITH_PEERS) link(join(root, path, 'node_modules'), join(path, 'node_modules'));
  mkdirSync(join(folder, 'node_modules'));
  link(join(root, 'node_modules', 'koffi'), 'node_modules/koffi');
  link(resolve(checkout), 'node_modules/tidepoll');
  return folder;
}
