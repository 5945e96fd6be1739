// What is measured, and what tidepoll aims for. A row's first figure is its main one.

import { onSystem, peers } from './contestants.mjs';
import { eventfdPingPong, idleMemory, selfTimed, underLoad } from './lib/trials.mjs';

const ECHO_SERVER = '../examples/echo-server.mjs';

const perCpuSecond = (what) => ({
  unit: `${what} per CPU second`,
  of: ({ count, cpuSeconds }) => count / cpuSeconds,
});
const perSecond = { unit: 'Round trips per second', of: ({ count, seconds }) => count / seconds };
const busy = {
  unit: 'Server CPU, %',
  of: ({ cpuSeconds, seconds }) => (100 * cpuSeconds) / seconds,
  context: true,
};
const throughput = (what) => [
  perCpuSecond(what),
  { ...perSecond, unit: 'Per second', context: true },
  busy,
];
const cost = (unit, of, aspect) => ({ unit, of, aspect, lowerIsBetter: true });
const median = cost('Median, µs', ({ p50 }) => p50 * 1e6, 'median');
const tail = cost('99th percentile, µs', ({ p99 }) => p99 * 1e6, '99th percentile');

const target = (subject, relation, bound, peer, figure) => ({
  subject,
  relation,
  bound,
  peer,
  figure,
});

export function defineRows({ names, defaultSystem: ours }) {
  const { nodeNet, nodeDgram, effectSocket, effectPrograms, effectImmediate, epoll, bun, ceiling } =
    peers();
  const onEachSystem = (script) => names.map((system) => onSystem(system, script));
  const chunks = {
    ...onSystem(ours, 'servers/tidepoll-chunks.mjs'),
    name: 'chunks',
    label: `tidepoll (${ours}), chunks`,
  };
  const ourServers = [...onEachSystem(ECHO_SERVER), chunks];
  const echoServers = [...ourServers, nodeNet, bun, effectSocket, ceiling];

  const echo = (name, size, sizeLabel) => ({
    name,
    title: `Echo, 256 connections, ${sizeLabel}`,
    contestants: echoServers,
    baseline: 'node',
    trial: underLoad({ workload: 'echo', concurrency: 256, size }),
    figures: throughput('Round trips'),
    targets: [
      target(ours, 'at least', 1.5, 'node'),
      target(ours, 'more than', 1, 'bun'),
      target(ours, 'at least', 0.9, 'ceiling'),
      target('libuv', 'at least', 1.3, 'node'),
    ],
  });

  const effects = (name, title, bound, ...others) => ({
    name,
    title: `Effects: ${title}`,
    contestants: [onSystem(ours, 'effects/tidepoll.mjs'), effectPrograms, ...others],
    baseline: 'effect',
    trial: selfTimed(name),
    figures: [perCpuSecond('Iterations')],
    targets: [target(ours, 'at least', bound, 'effect')],
  });

  const besideIdle = (idle) => ({
    ...onSystem(ours, ECHO_SERVER),
    name: `idle-${idle}`,
    label: `tidepoll, ${idle.toLocaleString('en-US')} idle`,
    idle,
  });

  const onWorkers = (count, label) => ({
    ...onSystem(ours, 'servers/tidepoll-workers.mjs', String(count)),
    name: `workers-${count}`,
    label,
  });

  const rows = [
    echo('echo-64', 64, '64 B'),
    echo('echo-16k', 16 * 1024, '16 KiB'),
    {
      name: 'latency',
      title: 'Echo latency, one connection',
      contestants: echoServers,
      baseline: 'node',
      trial: underLoad({ workload: 'latency' }),
      figures: [median, tail],
      targets: [median, tail].map((figure) => target(ours, 'at most', 1, 'node', figure)),
    },
    {
      name: 'accept',
      title: 'Accept, echo once, close',
      contestants: echoServers,
      baseline: 'node',
      trial: underLoad({ workload: 'accept', concurrency: 64 }),
      figures: throughput('Connections'),
      targets: [target('chunks', 'at least', 1.5, 'node')],
    },
    {
      name: 'udp',
      title: 'UDP echo, 64 B, batched',
      contestants: [...onEachSystem('servers/tidepoll-udp.mjs'), nodeDgram],
      baseline: 'node',
      trial: underLoad({ workload: 'udp', concurrency: 128 }),
      figures: throughput('Round trips'),
      targets: [target(ours, 'at least', 2, 'node')],
    },
    {
      name: 'eventfd',
      title: 'Waking on a foreign descriptor',
      contestants: [...onEachSystem('servers/tidepoll-eventfd.mjs'), epoll],
      baseline: 'epoll',
      trial: eventfdPingPong,
      figures: throughput('Round trips'),
      targets: [target(ours, 'at least', 1.5, 'epoll')],
    },
    {
      name: 'idle',
      title: '256 busy connections beside idle ones',
      contestants: [besideIdle(900), besideIdle(9000)],
      baseline: 'idle-900',
      trial: underLoad({ workload: 'echo', concurrency: 256 }),
      figures: [cost('CPU a message, µs', ({ count, cpuSeconds }) => (cpuSeconds / count) * 1e6)],
      targets: [target('idle-9000', 'at most', 1.1, 'idle-900')],
    },
    {
      name: 'memory',
      title: 'Memory per idle connection, at 9,000',
      contestants: [...ourServers, nodeNet, bun],
      baseline: 'node',
      trial: idleMemory(9000),
      cold: true,
      maxRounds: 3,
      figures: [cost('Resident bytes', ({ bytes, count }) => bytes / count)],
      targets: [target('chunks', 'at most', 1, 'node')],
    },
    effects('flatmap', 'a flatMap loop', 1.5),
    effects('generator', 'a generator loop', 1.5),
    effects('fork', 'fork and join', 3, effectImmediate),
    effects('queue', "a bounded queue's ping-pong", 3),
    {
      name: 'workers',
      title: 'Workers with a CPU-bound handler',
      contestants: [onWorkers(1, 'one worker'), onWorkers(2, 'two workers')],
      baseline: 'workers-1',
      trial: underLoad({ workload: 'echo', concurrency: 32 }, { bothCores: true }),
      figures: [perSecond, busy],
      targets: [target('workers-2', 'at least', 1.7, 'workers-1')],
    },
  ];
  // Targets name their contestants, also those that a run leaves out.
  return rows.map((row) => ({
    ...row,
    labels: new Map(row.contestants.map(({ name, label }) => [name, label])),
  }));
}
