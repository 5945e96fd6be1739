// npm run bench [-- flags]. docs/performance.md describes the method.

import { constants } from 'node:os';
import { parseArgs } from 'node:util';
import { fail } from '../scripts/lib/run.mjs';
import { findSystems } from './contestants.mjs';
import { programsOn } from './lib/other-checkout.mjs';
import { readPage, writePage } from './lib/page.mjs';
import { measure } from './lib/rounds.mjs';
import { chooseCores, compileNative, describeNode, installPeers } from './lib/setup.mjs';
import { rowTable, targetTable } from './lib/tables.mjs';
import { defineRows } from './rows/index.mjs';

const USAGE = `Usage: npm run bench -- [flags]

  --list                 name the rows and their contestants
  --rows A,B             run only these rows
  --contestants A,B      run only these contestants
  --rounds N             rounds for each contestant (20)
  --seconds S            length of a round (0.25)
  --warmup S             length of the warm-up (2)
  --against FOLDER       also run tidepoll's programs on the package of this other built checkout
  --write                rewrite the results and the chart in docs/performance.md
  --profile ROW/NAME     run one contestant under load, for one round of 5 seconds
  --wrap 'COMMAND'       start each contestant under this command, such as 'strace -cf'
  --node-flags='FLAGS'   give these flags to each contestant that runs on Node.js`;

function parseFlags() {
  const strings = 'rows contestants rounds seconds warmup against profile wrap node-flags'.split(
    ' ',
  );
  const options = Object.fromEntries([
    ...strings.map((name) => [name, { type: 'string' }]),
    ...['list', 'write', 'help'].map((name) => [name, { type: 'boolean' }]),
  ]);
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return fail(`${error.message}\n\n${USAGE}`);
  }
}

function positive(flags, name, fallback) {
  const value = Number(flags[name] ?? fallback);
  if (!(value > 0 && value <= 3600)) fail(`--${name} takes a number above 0, up to 3600.`);
  return value;
}

function settingsFrom(flags) {
  const rounds = positive(flags, 'rounds', flags.profile ? 1 : 20);
  if (!Number.isInteger(rounds)) fail('--rounds takes a whole number.');
  const seconds = positive(flags, 'seconds', flags.profile ? 5 : 0.25);
  return {
    rounds,
    seconds,
    warmup: positive(flags, 'warmup', 2),
    wrap: flags.wrap,
    nodeFlags: flags['node-flags']?.split(/\s+/).filter(Boolean) ?? [],
  };
}

/** A test for being among the comma-separated `wanted`, which must all be among `choices`. */
function selection(kind, wanted, choices) {
  if (wanted === undefined) return () => true;
  const known = [...new Set(choices.map(({ name }) => name))];
  const names = wanted.split(',');
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) fail(`There is no ${kind} "${unknown}". Choose: ${known.join(', ')}.`);
  return ({ name, otherOf }) => names.includes(name) || names.includes(otherOf);
}

function select(allRows, flags) {
  if (flags.profile !== undefined && !/^[^/,]+\/[^/,]+$/.test(flags.profile)) {
    fail('--profile takes one row and one contestant, such as echo-64/mio.');
  }
  const [rowNames, names] = flags.profile?.split('/') ?? [flags.rows, flags.contestants];
  const rows = allRows.filter(selection('row', rowNames, allRows));
  const everyone = rows.flatMap((row) => row.contestants);
  const isChosen = selection('contestant', names, everyone);
  return rows
    .map((row) => ({ ...row, contestants: row.contestants.filter(isChosen) }))
    .filter((row) => row.contestants.length > 0);
}

const flags = parseFlags();
if (flags.help) {
  console.log(USAGE);
  process.exit(0);
}
if (process.platform !== 'linux') fail('The benchmark needs Linux. `npm start` runs anywhere.');
const settings = settingsFrom(flags);
if (flags.write) {
  const partial = ['rows', 'contestants', 'profile', 'wrap', 'node-flags'].find((f) => f in flags);
  if (partial) fail(`--write records one whole, plain run, so it cannot go with --${partial}.`);
  readPage();
}
// An orderly exit ends the servers.
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(name, () => process.exit(128 + constants.signals[name]));
}

await installPeers();
const systems = await findSystems();
const rows = select(defineRows(systems, flags.against && programsOn(flags.against)), flags);
if (flags.list) {
  for (const { name, contestants } of rows) {
    console.log(name.padEnd(12) + contestants.map((contestant) => contestant.name).join(', '));
  }
  process.exit(0);
}
settings.cores = chooseCores();
await compileNative();

console.log(`${describeNode()}\n`);
const results = [];
for (const row of rows) {
  console.log(`${row.title} (${row.name})\n`);
  const result = { row, entries: await measure(row, settings) };
  console.log(`${rowTable(result)}\n`);
  results.push(result);
}

if (flags.profile) {
  console.log(`${results[0].entries[0].total} operations in all, with the warm-up`);
} else {
  console.log(`${targetTable(results)}\n\n${describeNode()}`);
}
if (results.some(({ entries }) => entries.some(({ failed }) => failed))) {
  fail(`\nA contestant failed${flags.write ? ', so docs/performance.md is unchanged' : ''}.`);
}
if (flags.write) writePage(results, settings, systems.defaultSystem);
