// Compiles the addons that use tidepoll.h. Every runtime of a platform loads the same build.

import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { root, run } from './run.mjs';

const SOURCES = ['examples/addon/receiver.c', '__test__/poll/handles.c'];
const FOLDER = join(root, 'target', 'test-addons');
const NODE_HEADERS = join(process.execPath, '..', '..', 'include', 'node');
const MINGW = 'x86_64-w64-mingw32';

/** What a compiler needs for the header, with every warning an error. */
export const HEADER_FLAGS = [
  ...['-Wall', '-Wextra', '-Werror'],
  ...['-isystem', NODE_HEADERS, '-I', join(root, 'include')],
];

export const hasNodeApiHeaders = existsSync(join(NODE_HEADERS, 'node_api.h'));

export const testAddonPath = (name, platform = process.platform) =>
  join(FOLDER, `${name}.${platform}-${process.arch}.node`);

function compileForHost(source, output) {
  const lookUp = process.platform === 'darwin' ? ['-undefined', 'dynamic_lookup'] : [];
  return run(['cc', ...HEADER_FLAGS, '-g', '-shared', '-fPIC', ...lookUp, '-o', output, source]);
}

/** A DLL names where each import comes from, so this makes the node.lib that node-gyp would fetch. */
async function compileWithMingw(source, output) {
  const stem = join(FOLDER, basename(source, '.c'));
  const [object, definitions, library] = ['o', 'def', 'lib'].map((suffix) => `${stem}.${suffix}`);
  await run([`${MINGW}-gcc`, ...HEADER_FLAGS, '-c', '-o', object, source]);
  const imports = (await run([`${MINGW}-nm`, '-u', object])).match(/napi_\w+/g);
  writeFileSync(definitions, ['NAME node.exe', 'EXPORTS', ...imports, ''].join('\n'));
  await run([`${MINGW}-dlltool`, '-d', definitions, '-l', library]);
  await run([`${MINGW}-gcc`, '-shared', '-o', output, object, library, '-lws2_32']);
}

export async function buildTestAddons({ mingw = false } = {}) {
  mkdirSync(FOLDER, { recursive: true });
  for (const source of SOURCES) {
    const path = testAddonPath(basename(source, '.c'), mingw ? 'win32' : process.platform);
    // Another process may have the last build loaded.
    const fresh = `${path}.${process.pid}`;
    await (mingw ? compileWithMingw : compileForHost)(source, fresh);
    renameSync(fresh, path);
  }
}
