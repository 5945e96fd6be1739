// npm run check:package [-- --git]
//
// Installs the package as a user would, in empty folders outside the checkout, and serves a
// connection from each. --git adds an install of the last commit, which compiles from scratch.

import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, hostTarget } from './lib/build.mjs';
import { entryPoints } from './lib/entry-points.mjs';
import { npm, readJson, root, run, tool } from './lib/run.mjs';

const scratch = mkdtempSync(join(tmpdir(), 'tidepoll-package-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

async function pack(cwd) {
  const name = await run(npm('pack', '--silent', '--pack-destination', scratch), { cwd });
  return join(scratch, name.trim());
}

async function install(name, ...sources) {
  const cwd = join(scratch, name);
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{}');
  await run(npm('install', '--no-audit', ...sources), { cwd });
  cpSync(join(root, '__test__/package/fixtures'), cwd, { recursive: true });
  return cwd;
}

async function serve(cwd, how) {
  for (const script of ['by-import.mjs', 'by-require.cjs']) {
    const output = await run([process.execPath, script], { cwd, timeout: 100_000 });
    console.log(`${how}, ${script}: ${output.trim().replaceAll('\n', ', ')}`);
  }
}

/** Loads every entry point, and checks its declarations as strictly as a user's compiler might. */
async function useEveryEntryPoint(cwd) {
  const imports = entryPoints.map(({ name }, i) => `export * as entry${i} from '${name}';\n`);
  const files = ['all.mjs', 'all.mts', 'all.cts'];
  for (const file of files) writeFileSync(join(cwd, file), imports.join(''));
  await run([process.execPath, files[0]], { cwd });
  const types = ['--types', 'node', '--typeRoots', join(root, 'node_modules/@types')];
  const flags = ['--noEmit', '--strict', '--module', 'node20', '--skipLibCheck', 'false'];
  await run(tool('typescript', 'tsc', ...flags, ...types, ...files.slice(1)), { cwd });
  console.log(`${entryPoints.length} entry points load, and their declarations compile`);
}

/** Takes the release workflow's steps for this host alone, and packs where that would publish. */
async function packRelease(installed) {
  const cwd = join(scratch, 'source');
  cpSync(installed, cwd, { recursive: true });
  const binary = readdirSync(join(cwd, 'addon')).find((name) => name.endsWith('.node'));
  mkdirSync(join(cwd, 'artifacts'));
  renameSync(join(cwd, 'addon', binary), join(cwd, 'artifacts', binary));

  const manifest = readJson(cwd, 'package.json');
  manifest.napi.targets = [await hostTarget()];
  manifest.scripts = {};
  writeFileSync(join(cwd, 'package.json'), JSON.stringify(manifest));

  const napi = (...args) => run(tool('@napi-rs/cli', 'napi', ...args), { cwd });
  await napi('create-npm-dirs');
  await napi('artifacts');
  await napi('pre-publish', '--tag-style', 'npm', '--no-gh-release', '--skip-optional-publish');
  return [await pack(cwd), await pack(join(cwd, 'npm', binary.split('.')[1]))];
}

await build();
const tarball = await pack(root);
await run(tool('publint', 'publint', 'run', '--strict', tarball), { echo: true });
await run(tool('@arethetypeswrong/cli', 'attw', '--profile', 'node16', tarball));
console.log('are-the-types-wrong finds no problem');

const fromTarball = await install('tarball', '--offline', tarball);
await serve(fromTarball, 'From the tarball');
await useEveryEntryPoint(fromTarball);

const release = await packRelease(join(fromTarball, 'node_modules/tidepoll'));
await serve(await install('release', '--offline', ...release), "With the platform's package");

if (process.argv.includes('--git')) {
  await serve(await install('git', `git+${pathToFileURL(root)}`), 'From a git URL');
}
