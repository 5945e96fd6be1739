// Rewrites the measured part of docs/performance.md, and its chart.

import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, release } from 'node:os';
import { join } from 'node:path';
import { fail, root } from '../../scripts/lib/run.mjs';
import { chart } from './chart.mjs';
import { BUN_PACKAGE, describeNode, peerVersion } from './setup.mjs';
import { summaryTable } from './tables.mjs';

const PAGE = join(root, 'docs', 'performance.md');
const CHART = 'performance.svg';
const MEASURED_PART = /(?<=<!-- results:start -->\n)[\s\S]*(?=<!-- results:end -->)/;

export function readPage() {
  const page = readFileSync(PAGE, 'utf8');
  if (!MEASURED_PART.test(page)) fail(`${PAGE} has lost its results:start or results:end comment.`);
  return page;
}

function conditions({ rounds, seconds, warmup }, defaultSystem) {
  const peers = Object.entries({ Bun: BUN_PACKAGE, Effect: 'effect', epoll: 'epoll' })
    .filter(([, name]) => peerVersion(name) !== undefined)
    .map(([label, name]) => `${label} ${peerVersion(name)}`);
  const [kernel] = /^[\d.]+/.exec(release());
  return [
    `- Command: \`npm run bench -- --write --rounds ${rounds}\``,
    `- Hardware: ${cpus()[0].model.trim()}, ${availableParallelism()} cores`,
    `- Runtime: ${describeNode()}`,
    `- Software: ${[`Linux ${kernel}`, ...peers].join(', ')}`,
    `- Rounds: ${rounds} of ${seconds} s each, after a warm-up of ${warmup} s`,
    `- Default system: \`${defaultSystem}\``,
  ].join('\n');
}

export function writePage(measured, settings, defaultSystem) {
  const results = measured.map(({ row, entries }) => ({
    row,
    entries: entries.filter(({ contestant }) => contestant.otherOf === undefined),
  }));
  const parts = [
    summaryTable(results),
    conditions(settings, defaultSystem),
    `![Each contestant's ratio in each row](${CHART})`,
  ];
  writeFileSync(
    PAGE,
    readPage().replace(MEASURED_PART, () => `\n${parts.join('\n\n')}\n\n`),
  );
  writeFileSync(join(PAGE, '..', CHART), chart(results));
}
