// Who is measured. A contestant has a `name` for the command line, a `label` for the tables, and a
// `command` that takes the flags for Node.js.

import { pathToFileURL } from 'node:url';
import { BUN_PACKAGE, CEILING, inBench, peerVersion } from './lib/setup.mjs';

const PRELOAD = inBench('lib', 'preload.mjs');

const onNode = (name, label, script, ...args) => ({
  name,
  label,
  command: (flags) => [
    process.execPath,
    ...flags,
    `--import=${pathToFileURL(PRELOAD)}`,
    inBench(script),
    ...args,
  ],
});

const needs = (name) => (peerVersion(name) ? {} : { missing: `${name} did not install` });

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
  ...onNode(system, `tidepoll (${system})`, script, ...args),
  env: { TIDEPOLL_SYSTEM: system },
  ours: true,
});

export const peers = () => ({
  nodeNet: onNode('node', 'node:net', 'servers/node-net.mjs'),
  nodeDgram: onNode('node', 'node:dgram', 'servers/node-dgram.mjs'),
  effectSocket: onNode('effect', 'Effect', 'servers/effect-socket.mjs'),
  effectPrograms: onNode('effect', 'Effect', 'effects/effect.mjs'),
  effectImmediate: onNode(
    'effect-immediate',
    'Effect, startImmediately',
    'effects/effect.mjs',
    'immediate',
  ),
  epoll: { ...onNode('epoll', 'epoll package', 'servers/epoll-eventfd.mjs'), ...needs('epoll') },
  bun: {
    name: 'bun',
    label: 'Bun.listen',
    command: () => [
      inBench('node_modules', BUN_PACKAGE, 'bin', 'bun'),
      `--preload=${PRELOAD}`,
      inBench('servers/bun-listen.mjs'),
    ],
    env: { DO_NOT_TRACK: '1' },
    ...needs(BUN_PACKAGE),
  },
  ceiling: { name: 'ceiling', label: 'C ceiling', command: () => [CEILING] },
});
