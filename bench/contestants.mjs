// Who is measured. A contestant has a `name` for the command line, a `label` for the tables, and a
// `command` that takes the flags for Node.js.

import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  BARE_ADDON,
  BUN_PACKAGE,
  CEILING,
  hasNodeHeaders,
  inBench,
  peerVersion,
} from './lib/setup.mjs';

const PRELOAD = inBench('lib', 'preload.mjs');

const nodeCommand = (path, args) => (flags) => [
  process.execPath,
  ...flags,
  `--import=${pathToFileURL(PRELOAD)}`,
  path,
  ...args,
];

export const onNode = (name, label, script, ...args) => ({
  name,
  label,
  script,
  args,
  command: nodeCommand(inBench(script), args),
});

/** The same contestant on another checkout's package. `programs` is what `programsOn` gave. */
export function onOtherPackage(programs, contestant) {
  const { name, label, script, args } = contestant;
  return {
    ...contestant,
    name: `${name}-other`,
    label: `${label}, other checkout`,
    command: nodeCommand(resolve(programs, 'bench', script), args),
    otherOf: name,
  };
}

export const needs = (name) => (peerVersion(name) ? {} : { missing: `${name} did not install` });

/** The polling systems that can watch a descriptor here, and which of them is the default. */
export async function findSystems() {
  const { createRuntime, FileDescriptorPoller, IO, systems } = await import('tidepoll');
  const names = [];
  for (const { name, available, system } of systems()) {
    if (!available) continue;
    const runtime = createRuntime({ system });
    if (runtime.runSync(IO.poller(FileDescriptorPoller)) !== undefined) names.push(name);
    await runtime.shutdown();
  }
  return { names, defaultSystem: names[0] };
}

/** A tidepoll program on one polling system. */
export const onSystem = (system, script, ...args) => ({
  ...onNode(system, `tidepoll on ${system}`, script, ...args),
  env: { TIDEPOLL_SYSTEM: system },
  ours: true,
});

export const effectSocket = onNode('effect', 'Effect', 'servers/effect-socket.mjs');

export const bun = {
  name: 'bun',
  label: 'Bun.listen',
  command: () => [
    inBench('node_modules', BUN_PACKAGE, 'bin', 'bun'),
    `--preload=${PRELOAD}`,
    inBench('servers/bun-listen.mjs'),
  ],
  env: { DO_NOT_TRACK: '1' },
  get missing() {
    return needs(BUN_PACKAGE).missing;
  },
};

export const bare = {
  ...onNode('bare', 'bare addon', 'servers/bare.mjs', BARE_ADDON),
  missing: hasNodeHeaders ? undefined : 'this Node.js came without its headers',
};

export const ceiling = { name: 'ceiling', label: 'C epoll loop', command: () => [CEILING] };
