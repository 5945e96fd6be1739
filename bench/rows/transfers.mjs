// Servers that pass bytes on and do not look at them: proxies and file servers.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onNode, onSystem } from '../contestants.mjs';
import { Child } from '../lib/child.mjs';
import { CEILING } from '../lib/setup.mjs';
import { underLoad } from '../lib/trials.mjs';
import { target, throughput } from './figures.mjs';

/** As native/file.c expects it. */
const FILE_SIZE = 16 * 1024 * 1024;

/** A proxy in front of the C echo server, which shares the generator's core. */
const proxying = (load) => async (stage) => {
  const upstream = new Child('the echo server', [CEILING], {
    cores: [stage.settings.cores.generator],
  });
  stage.defer(() => upstream.stop());
  const [, port] = await upstream.expect(/listening on port (\d+)/);
  return underLoad(load, { args: [port] })(stage);
};

/** A server of one file, which is in the page cache. */
const servingFile = (load) => (stage) => {
  const folder = mkdtempSync(join(tmpdir(), 'tidepoll-bench-'));
  stage.defer(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'file');
  writeFileSync(
    path,
    new Uint32Array(FILE_SIZE / 4).map((_, index) => index),
  );
  return underLoad(load, { args: [path] })(stage);
};

export function transferRows({ defaultSystem }) {
  const ours = (name, script) => ({ ...onSystem(defaultSystem, script), name, label: name });
  const proxies = [
    ours('relay', '../examples/proxy.mjs'),
    onNode('node', 'pipeline', 'servers/node-proxy.mjs'),
  ];
  const row = (name, title, trial, contestants, bound, what) => ({
    name,
    title,
    contestants,
    baseline: 'node',
    trial,
    figures: throughput(what),
    targets: [target(contestants[0].name, 'at least', bound, 'node')],
  });
  return [
    row(
      'relay-64',
      'Proxy, 64 B',
      proxying({ workload: 'echo', concurrency: 64 }),
      proxies,
      1,
      'Round trips',
    ),
    row(
      'relay-256k',
      'Proxy, 256 KiB',
      proxying({ workload: 'long', concurrency: 16 }),
      proxies,
      2,
      'Round trips',
    ),
    row(
      'file',
      'A file of 16 MiB',
      servingFile({ workload: 'file', concurrency: 2 }),
      [
        ours('sendFile', 'servers/tidepoll-file.mjs'),
        onNode('node', 'createReadStream', 'servers/node-file.mjs'),
      ],
      2,
      'Files',
    ),
  ];
}
