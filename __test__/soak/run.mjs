// npm run soak [-- --seconds 600 --systems mio,libuv --connections 9000 --effort 10 --seed 1 --parallel]
//
// Mixed load on each system in a process of its own, and then the generated tests with `effort` times
// their usual runs (0 leaves them out). With --parallel, all of them run side by side.

import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { SleepSystem, systems } from 'tidepoll';
import { attempt, fail, tool } from '../../scripts/lib/run.mjs';

/** For the pipes, the datagram sockets, and connections that the server has yet to close. */
const SPARE_DESCRIPTORS = 1000;

const available = systems()
  .filter(({ available, system }) => available && system !== SleepSystem)
  .map(({ name }) => name);

const DEFAULTS = {
  seconds: 600,
  systems: available.join(),
  connections: 9000,
  effort: 10,
  seed: Math.floor(Math.random() * 2 ** 31),
};

function parseOptions() {
  const option = ([name, value]) => [name, { type: 'string', default: String(value) }];
  try {
    const options = Object.fromEntries(Object.entries(DEFAULTS).map(option));
    return parseArgs({ options: { ...options, parallel: { type: 'boolean' } } }).values;
  } catch (error) {
    fail(
      `${error.message}\nThe options are --${Object.keys(DEFAULTS).join(', --')} and --parallel.`,
    );
  }
}

const options = parseOptions();
for (const [name, least] of Object.entries({ seconds: 1, connections: 1, effort: 0, seed: 0 })) {
  if (/^\d+$/.test(options[name]) && options[name] >= least) continue;
  fail(`--${name} must be an integer of at least ${least}, but it is ${options[name]}.`);
}
const chosen = options.systems.split(',');
const unknown = chosen.find((name) => !available.includes(name));
if (unknown !== undefined) fail(`"${unknown}" is not among the systems: ${available.join(', ')}.`);

if (process.platform !== 'linux') fail("The soak run counts through Linux's /proc.");
const limit = /Max open files +(\d+)/.exec(readFileSync('/proc/self/limits', 'utf8'))[1];
const needed = 2 * options.connections + SPARE_DESCRIPTORS;
if (limit < needed) {
  fail(`This needs ${needed} descriptors, of ${limit}: raise ulimit -n, or lower --connections.`);
}

const { seconds, connections, effort, seed } = options;
const jobs = chosen.map((name) => ({
  name,
  title: `Soaking ${name} for ${seconds} s with ${connections} connections`,
  command: [process.execPath, '--expose-gc', '__test__/soak/system.mjs', seconds, connections],
  env: { TIDEPOLL_SYSTEM: name },
}));
if (effort > 0) {
  jobs.push({
    name: 'generated schedules',
    title: `Generating schedules with --effort ${effort} --seed ${seed}`,
    command: tool('ava', 'ava', `--timeout=${2 * effort}m`, '__test__/generated'),
    env: { TIDEPOLL_EFFORT: effort, TIDEPOLL_SEED: seed },
  });
}

const failed = [];
async function perform({ name, title, command, env }) {
  console.log(`${title}...`);
  const { ok, output } = await attempt(command, { env });
  console.log(output);
  if (!ok) failed.push(name);
}

if (options.parallel) await Promise.all(jobs.map(perform));
else for (const job of jobs) await perform(job);

if (failed.length > 0) fail(`Failed: ${failed.join(', ')}`);
console.log('The soak run passed.');
