// What has to exist before anything is measured: the native programs, the peers and two cores.

import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail, npm, readJson, root, run, works } from '../../scripts/lib/run.mjs';

export const inBench = (...path) => join(root, 'bench', ...path);

const NATIVE_FOLDER = join(root, 'target', 'bench');
export const LOAD = join(NATIVE_FOLDER, 'load');
export const TLS_LOAD = join(NATIVE_FOLDER, 'load-tls');
export const CEILING = join(NATIVE_FOLDER, 'ceiling');
export const BARE_ADDON = join(NATIVE_FOLDER, 'bare.node');
export const UV_POLL_ADDON = join(NATIVE_FOLDER, 'uv-poll.node');
export const HEADER_ADDON = join(NATIVE_FOLDER, 'header.node');
export const BUN_PACKAGE = `@oven/bun-linux-${process.arch === 'arm64' ? 'aarch64' : process.arch}`;

const NODE_PREFIX = join(process.execPath, '..', '..');
const NODE_HEADERS = join(NODE_PREFIX, 'include', 'node');
export const hasNodeHeaders = existsSync(join(NODE_HEADERS, 'uv.h'));

const REFERENCE_NODE = '24';

/** The version of Node.js that is measured, with a warning unless it is the reference. */
export function describeNode(version = process.versions.node) {
  if (version.startsWith(`${REFERENCE_NODE}.`)) return `Node.js ${version}`;
  return `Node.js ${version}. This is not the reference: the targets are for Node.js ${REFERENCE_NODE}.`;
}

function compile(output, ...args) {
  const flags = ['-O2', '-Wall', '-Wextra', '-Werror', '-D_GNU_SOURCE'];
  return run(['cc', ...flags, '-o', output, ...args], { cwd: inBench('native') });
}

const LOAD_SOURCES = 'load.c meter.c tcp.c paced.c bulk.c file.c http.c udp.c eventfd.c'.split(' ');

export async function compileNative() {
  if (!works('cc')) fail('The benchmark needs a C compiler: install gcc or clang.');
  mkdirSync(NATIVE_FOLDER, { recursive: true });
  await compile(LOAD, ...LOAD_SOURCES, 'plain.c');
  await compile(CEILING, 'ceiling.c');
  if (!hasNodeHeaders) return;
  const addon = ['-shared', '-fPIC', '-isystem', NODE_HEADERS];
  await compile(BARE_ADDON, ...addon, 'bare.c');
  await compile(UV_POLL_ADDON, ...addon, 'watch.c');
  await compile(HEADER_ADDON, ...addon, '-DWITH_TIDEPOLL', '-I', join(root, 'include'), 'watch.c');
}

/** Whether the compiler finds OpenSSL's headers, which only the TLS rows need. */
export const hasOpenSsl = () =>
  spawnSync('cc', ['-E', '-include', 'openssl/ssl.h', '-x', 'c', '/dev/null'], { stdio: 'ignore' })
    .status === 0;

let tlsLoad;

/** Compiles the load generator for TLS, at the first call. */
export function compileTlsLoad() {
  mkdirSync(NATIVE_FOLDER, { recursive: true });
  tlsLoad ??= compile(TLS_LOAD, ...LOAD_SOURCES, 'tls.c', '-lssl', '-lcrypto');
  return tlsLoad;
}

/** The installed version of a peer's package, if it is there. */
export function peerVersion(name) {
  const manifest = inBench('node_modules', name, 'package.json');
  return existsSync(manifest) ? readJson(manifest).version : undefined;
}

/** Some peers' addons load only in the major version of Node.js that they were compiled for. */
const abiRecord = (cwd) => join(cwd, 'node_modules', '.node-abi');
const fitsThisNode = (cwd) =>
  existsSync(abiRecord(cwd)) && readFileSync(abiRecord(cwd), 'utf8') === process.versions.modules;

/** Addons compile against the headers beside this Node.js, where it has them, and download none. */
async function install(cwd) {
  const env = hasNodeHeaders ? { npm_config_nodedir: NODE_PREFIX } : {};
  await run(npm('ci', '--no-audit', '--no-fund'), { cwd, env });
  writeFileSync(abiRecord(cwd), process.versions.modules);
}

export async function installPeers() {
  const { dependencies, optionalDependencies } = readJson(inBench('package.json'));
  const current =
    fitsThisNode(inBench()) &&
    Object.entries(dependencies).every(([name, version]) => peerVersion(name) === version) &&
    Object.entries(optionalDependencies).every(([name, v]) => (peerVersion(name) ?? v) === v);
  if (!current) {
    console.error('Installing the peers into bench/node_modules');
    await install(inBench());
  }
  linkPackage();
}

/** Installs the addons that the programs in one folder of bench/ compare tidepoll with. */
export async function installOriginals(folder) {
  const { devDependencies } = readJson(inBench(folder, 'package.json'));
  const isThere = (name) => existsSync(inBench(folder, 'node_modules', name));
  if (fitsThisNode(inBench(folder)) && Object.keys(devDependencies).every(isThere)) return;
  console.error(`Installing the peers into bench/${folder}/node_modules`);
  await install(inBench(folder));
}

/**
 * bench/ has a manifest of its own, so 'tidepoll' is no self-reference there. A `file:` dependency
 * would copy the package's version and tools into the lock file.
 */
function linkPackage() {
  const link = inBench('node_modules', 'tidepoll');
  if (!existsSync(link)) symlinkSync('../..', link);
}

function parseCpuList(text) {
  return text.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
}

/** Two of the CPUs that this process may use, on separate physical cores where there are such. */
export function chooseCores() {
  if (!works('taskset')) fail('The benchmark needs taskset: install util-linux.');
  const [, list] = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'));
  const [generator, ...others] = parseCpuList(list);
  if (others.length === 0) fail('The benchmark needs two cores, and this process may use one.');
  const topology = `/sys/devices/system/cpu/cpu${generator}/topology/thread_siblings_list`;
  const siblings = existsSync(topology) ? parseCpuList(readFileSync(topology, 'utf8').trim()) : [];
  return { generator, server: others.find((cpu) => !siblings.includes(cpu)) ?? others[0] };
}
