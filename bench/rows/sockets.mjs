// Servers under the load generator.

import { bare, bun, ceiling, effectSocket, onNode, onSystem } from '../contestants.mjs';
import { hasOpenSsl } from '../lib/setup.mjs';
import { idleMemory, overTls, underLoad, underPacedLoad } from '../lib/trials.mjs';
import { busy, cost, either, perSecond, target, throughput } from './figures.mjs';

const ECHO_SERVER = '../examples/echo-server.mjs';
const ECHO = { workload: 'echo', concurrency: 256 };

const median = cost('Median, µs', ({ p50 }) => p50 * 1e6, 'median');
const tail = cost('99th percentile, µs', ({ p99 }) => p99 * 1e6, '99th percentile');

export function socketRows({ names, defaultSystem: ours }) {
  /** A tidepoll program on the default system. */
  const way = (name, label, script, ...args) => ({
    ...onSystem(ours, `servers/${script}`, ...args),
    name,
    label,
  });
  const systems = names.map((system) => onSystem(system, ECHO_SERVER));
  const reads = onSystem(ours, ECHO_SERVER);
  const chunks = way('chunks', 'forEachChunk', 'tidepoll-chunks.mjs');
  const lent = way('lent', 'forEachChunk, lent', 'tidepoll-chunks.mjs', 'lend');
  const timeout = way('timeout', 'read with a timeout', 'tidepoll-timeout.mjs');
  const standIn = way('node-net', 'tidepoll/node-net', 'node-net.mjs', 'tidepoll/node-net');
  const stream = way('stream', 'socketStream', 'tidepoll-stream.mjs');
  const promises = way('promises', 'tidepoll/promises', 'tidepoll-promises.mjs');
  const node = onNode('node', 'node:net', 'servers/node-net.mjs');

  const row = (name, title, load, contestants, targets, what = 'Round trips') => ({
    name,
    title,
    contestants,
    baseline: 'node',
    trial: underLoad(load),
    figures: throughput(what),
    targets,
  });
  const withoutOpenSsl = hasOpenSsl() ? undefined : "the client needs OpenSSL's headers";
  const tlsRow = (name, what, size) => ({
    ...row(
      name,
      `TLS echo, ${what}`,
      ECHO,
      [
        way('tls', 'listenTls', 'tidepoll-tls.mjs'),
        way('lent', 'listenTls, lent', 'tidepoll-tls.mjs', 'lend'),
        way('adopted', 'adoptServer', 'node-tls.mjs', 'adopted'),
        onNode('node', 'node:tls', 'servers/node-tls.mjs'),
      ].map((contestant) => ({ ...contestant, missing: withoutOpenSsl })),
      ['tls', 'lent', 'adopted'].map((subject) => target(subject, 'at least', 0.95, 'node')),
    ),
    trial: overTls({ ...ECHO, concurrency: 64, size }),
  });
  const saturated = either(
    target(ours, 'at least', 1, 'bun'),
    target(ours, 'at least', 0.95, 'bare'),
  );
  const besideIdle = (idle) => ({
    ...reads,
    name: `idle-${idle}`,
    label: `${idle.toLocaleString('en-US')} idle`,
    idle,
  });
  const onWorkers = (count, label) =>
    way(`workers-${count}`, label, 'tidepoll-workers.mjs', String(count));

  return [
    {
      ...row(
        'paced',
        'Paced echo, 5,000 messages a second',
        ECHO,
        [...systems, promises, standIn, node, bun, bare],
        [ours, 'promises', 'node-net'].map((name) => target(name, 'at least', 1.1, 'node')),
      ),
      trial: underPacedLoad(ECHO),
      sliceSeconds: 0.025,
    },
    row(
      'echo-64',
      'Saturated echo, 64 B',
      ECHO,
      [...systems, timeout, chunks, standIn, stream, node, bun, bare, effectSocket, ceiling],
      [
        saturated,
        target('timeout', 'at least', 0.95, ours),
        target('chunks', 'at least', 0.95, ours),
        target('node-net', 'at least', 1.15, 'node'),
        target('stream', 'at least', 1, 'node'),
      ],
    ),
    row(
      'echo-16k',
      'Saturated echo, 16 KiB',
      { ...ECHO, size: 16 * 1024 },
      [reads, chunks, lent, node, bun, bare],
      [saturated, target('lent', 'at least', 0.95, ours)],
    ),
    row(
      'await',
      'Echo with async/await',
      ECHO,
      [promises, onNode('node', 'for await on node:net', 'servers/node-await.mjs')],
      [target('promises', 'at least', 1.2, 'node')],
    ),
    row(
      'store',
      'Echo with a store for each connection',
      ECHO,
      [
        way('store', 'forEachChunk', 'tidepoll-store.mjs'),
        onNode('node', 'node:net', 'servers/tidepoll-store.mjs', 'node'),
      ],
      [],
    ),
    row(
      'lines',
      'Pipelined lines',
      { workload: 'lines', concurrency: 64, size: 1024 },
      [
        way('lines', 'forEachLine', 'tidepoll-lines.mjs'),
        way('buffered', 'forEachLine, buffered', 'tidepoll-lines.mjs', 'buffered'),
        onNode('node', 'node:readline', 'servers/node-readline.mjs'),
      ],
      [target('lines', 'at least', 1.1, 'node'), target('buffered', 'at least', 3, 'node')],
      'KiB of lines',
    ),
    row(
      'bulk',
      'Bulk, 1 MiB in flight',
      { workload: 'bulk', concurrency: 4 },
      [
        standIn,
        stream,
        way('descriptor', 'descriptorStream', 'tidepoll-stream.mjs', 'descriptor'),
        lent,
        node,
      ],
      ['node-net', 'stream', 'descriptor'].map((name) => target(name, 'at least', 1, 'node')),
      'MiB',
    ),
    row(
      'http',
      'HTTP with keep-alive',
      { workload: 'http', concurrency: 64 },
      [
        way('adopted', 'adoptServer', 'node-http.mjs', 'adopted'),
        onNode('node', 'node:http', 'servers/node-http.mjs'),
      ],
      [target('adopted', 'at least', 1.2, 'node')],
      'Requests',
    ),
    tlsRow('tls', '64 B', 64),
    tlsRow('tls-16k', '16 KiB', 16 * 1024),
    row(
      'accept',
      'Accept, echo once, close',
      { workload: 'accept', concurrency: 64 },
      [reads, chunks, standIn, node, bun, ceiling],
      [target('chunks', 'more than', 1, 'bun')],
      'Connections',
    ),
    {
      ...row('latency', 'Latency on one connection', { workload: 'latency' }, [
        ...systems,
        node,
        bun,
      ]),
      figures: [median, tail],
      targets: [median, tail].map((figure) => target(ours, 'at most', 1, 'node', figure)),
    },
    {
      name: 'memory',
      title: 'Memory of an idle connection',
      contestants: [reads, chunks, standIn, node, bun],
      baseline: 'node',
      trial: idleMemory(9000),
      cold: true,
      maxRounds: 5,
      figures: [cost('Resident bytes', ({ bytes, count }) => bytes / count)],
      targets: [target('node-net', 'at most', 1.2, 'node')],
    },
    row(
      'udp',
      'UDP echo, batched',
      { workload: 'udp', concurrency: 128 },
      [
        onSystem(ours, 'servers/tidepoll-udp.mjs'),
        onNode('node', 'node:dgram', 'servers/node-dgram.mjs'),
      ],
      [target(ours, 'at least', 2, 'node')],
    ),
    {
      name: 'idle',
      title: 'Echo beside idle connections',
      contestants: [besideIdle(900), besideIdle(9000)],
      baseline: 'idle-900',
      trial: underLoad(ECHO),
      figures: [cost('CPU a message, µs', ({ count, cpuSeconds }) => (cpuSeconds / count) * 1e6)],
      targets: [target('idle-9000', 'at most', 1.1, 'idle-900')],
    },
    {
      name: 'workers',
      title: 'Workers with a CPU-bound handler',
      contestants: [onWorkers(1, 'one worker'), onWorkers(2, 'two workers')],
      baseline: 'workers-1',
      trial: underLoad({ ...ECHO, concurrency: 32 }, { bothCores: true }),
      figures: [perSecond, busy],
      targets: [target('workers-2', 'at least', 1.7, 'workers-1')],
    },
  ];
}
