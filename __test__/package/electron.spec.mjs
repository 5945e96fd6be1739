// What breaks addons in Electron, as far as Node.js can show it.

import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { systems } from 'tidepoll';
import { binary, copyOfPackage, node, root } from './support.mjs';

const bytes = readFileSync(binary);

function assertServed(t, { status, stdout, stderr }, times = 1) {
  t.is(stderr, '');
  t.is(status, 0);
  for (const name of ['mio', 'libuv']) t.is(stdout.split(`served on ${name}`).length - 1, times);
}

test('the addon uses no C++ symbol of V8 or Node.js', (t) => {
  // As GCC and MSVC mangle them. Searching the bytes also finds a name looked up at run time.
  const namesIn = (file) =>
    file.toString('latin1').match(/_ZNK?(2v8|4node)\w+|@(v8|node)@@/g) ?? [];
  // The napi crate asks whether this one exists, to tell Node.js from Bun. It never calls it.
  const probe = '_ZN4node6Buffer4DataEN2v85LocalINS1_5ValueEEE';
  t.deepEqual(
    namesIn(bytes).filter((name) => name !== probe),
    [],
  );
  t.true(namesIn(readFileSync(process.execPath)).length > 0, 'the search misses them in Node');
});

const elfTest = process.platform === 'linux' ? test : test.skip;

elfTest('the addon links to nothing in its host, and hides its own libuv (ELF only)', (t) => {
  const symbols = (which) =>
    execFileSync('nm', ['--dynamic', '--format=posix', which, binary], { encoding: 'utf8' })
      .match(/^\S+/gm)
      .filter((name) => /^(uv_|napi_|node_|_Z)/.test(name));
  t.deepEqual(symbols('--defined-only'), ['napi_register_module_v1']);
  t.deepEqual(symbols('--undefined-only'), []);
});

test('no native function returns a buffer', (t) => {
  const declarations = readFileSync(join(root, 'addon/index.d.ts'), 'utf8');
  const code = declarations.replace(/\/\*\*.*?\*\//gs, '');
  const results = [...code.matchAll(/^.*\)(?::| =>) (.*)$/gm)].map(([, type]) => type);
  t.true(results.includes('number'));
  t.deepEqual(
    results.filter((type) => /Buffer|\d+(Clamped)?Array|DataView/.test(type)),
    [],
  );
});

/** The addon, changed so that it does not find the given Node-API functions in its host. */
function addonWithout(t, ...functions) {
  const changed = Buffer.from(bytes);
  for (const name of functions) {
    const at = changed.indexOf(`${name}\0`);
    t.not(at, -1);
    // The symbol table holds the name as well, so every copy is changed.
    for (let i = at; i !== -1; i = changed.indexOf(`${name}\0`, i)) changed.write('gone', i);
  }
  return copyOfPackage(t, { [binary]: changed });
}

const patchTest = process.platform === 'darwin' ? test.skip : test;

patchTest('it serves on a host without external buffers (macOS loads no changed binary)', (t) => {
  const caged = addonWithout(t, 'napi_create_external_buffer', 'napi_create_external_arraybuffer');
  assertServed(t, node(caged, ['by-require.cjs']));

  const control = node(addonWithout(t, 'napi_get_typedarray_info'), ['by-require.cjs']);
  t.regex(control.stderr, /napi_get_typedarray_info has not been loaded/);
});

test('it serves in a program that is not named node', (t) => {
  const folder = copyOfPackage(t, { [binary]: bytes });
  const program = join(folder, 'Harbour App.exe');
  copyFileSync(process.execPath, program);
  assertServed(t, node(folder, ['by-import.mjs'], program));
});

test('it serves after being loaded again in the same process', (t) => {
  assertServed(t, node(root, ['__test__/package/fixtures/reload.cjs']), 3);
});

const embedTest = process.platform === 'win32' ? test.skip : test;

for (const { name, available } of systems()) {
  if (!available || name === 'sleep') continue;
  embedTest(`${name}: a wait wakes a loop that is embedded (Windows has no uv_backend_fd)`, (t) => {
    const result = node(root, ['__test__/package/fixtures/embedded.cjs', name]);
    t.like(result, { stdout: 'idle: asleep\nready: woken\nread 1\n', stderr: '', status: 0 });
  });
}

test("the Electron example's two ends talk to each other", (t) => {
  // The example is a package of its own, so it finds tidepoll only when moved into a copy of it.
  const folder = copyOfPackage(t, { [binary]: bytes });
  copyFileSync(join(root, 'examples/electron/exchange.cjs'), join(folder, 'exchange.cjs'));
  const script = `
    const { runPromise } = require('tidepoll');
    const { ask, serve } = require('./exchange.cjs');
    runPromise(serve(async (port) => {
      console.log(await runPromise(ask(port, 'high water')));
      process.exit();
    }));`;
  t.like(node(folder, ['-e', script]), { stdout: 'HIGH WATER\n', stderr: '', status: 0 });
});

const shellTest = process.platform === 'win32' ? test.skip : test;

for (const [scene, title, expected] of [
  ['typing', 'passes on keys, sizes and the exit', { code: 3, answered: true }],
  ['slow', 'waits for a slow page, and loses nothing', { heldBack: true, arrived: 3_000_000 }],
  ['closing', 'ends a busy shell when the page closes', { afterTheClose: 0 }],
]) {
  shellTest(`the Electron example's terminal ${title} (Windows has no sh)`, (t) => {
    const folder = copyOfPackage(t, { [binary]: bytes });
    copyFileSync(join(root, 'examples/electron/shell.cjs'), join(folder, 'shell.cjs'));
    const stdout = `${JSON.stringify(expected)}\n`;
    t.like(node(folder, ['terminal-page.cjs', scene]), { stdout, stderr: '', status: 0 });
  });
}
