// node scripts/valgrind.mjs [native] [contract] [workers] [header] [rust] [overrun]
//
// Runs the named parts, or all, under memcheck. It fails for a failed test, and for an error or a
// leak with our code on its stack. Node.js has some of its own, which are only counted.

import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, hostTarget } from './lib/build.mjs';
import { attempt, fail, tool, works } from './lib/run.mjs';
import { buildTestAddons } from './lib/test-addons.mjs';

const FLAGS = [
  '--leak-check=full',
  '--show-leak-kinds=definite',
  '--error-limit=no',
  '--read-inline-info=no',
  '--num-callers=24',
  // Node.js unloads a worker's addon before the leaks are listed.
  '--keep-debuginfo=yes',
  '--fair-sched=yes',
  '--child-silent-after-fork=yes',
  '--xml=yes',
];
const OUR_OBJECT =
  /<obj>[^<]*(tidepoll\.[^<]*\.node|\/test-addons\/[^<]*|\/release\/deps\/[^<]*)<\/obj>/;
/** Below one of these, our frame only called back into JavaScript. */
const CALLBACK = /<fn>(napi_make_callback|napi_call_function)<\/fn>/;

/** Valgrind's own work counts as CPU time, and it does not follow the contract's child processes. */
const NOT_FOR_VALGRIND = 'CPU|costs nothing|spin|quietly|the process|signals|worker|or thread';

/** Each part gets a folder with the programs `valgrind` and `node`, which runs under it. */
const PARTS = {
  native: (folder) =>
    attempt(tool('ava', 'ava', '--config', '__test__/faults/valgrind/ava.config.mjs'), {
      env: { TIDEPOLL_CHECKED_NODE: join(folder, 'node') },
    }),
  contract(folder) {
    const options = ['--filter', `^(?!.*(${NOT_FOR_VALGRIND}))`, '--timeout', '300000'];
    return attempt([join(folder, 'node'), '__test__/contract/run.mjs', ...options]);
  },
  workers(folder) {
    const scenario = ['__test__/native/selector/scenarios.mjs', 'terminateWorkers', '{"count":6}'];
    return attempt([join(folder, 'node'), ...scenario]);
  },
  async header(folder) {
    await buildTestAddons();
    return attempt([join(folder, 'node'), '__test__/poll/run.mjs', '--memory']);
  },
  async rust(folder) {
    const host = await hostTarget();
    const runner = `target.${host}.runner='${join(folder, 'valgrind')}'`;
    const flags = ['--workspace', '--release', '--target', host, ...features];
    return attempt(['cargo', 'test', '--config', runner, '--tests', ...flags]);
  },
  overrun: (folder) => attempt([join(folder, 'node'), '__test__/faults/valgrind/overrun.mjs']),
};

function writePrograms(folder) {
  const script = (name, line) =>
    writeFileSync(join(folder, name), `#!/bin/sh\nexec ${line} "$@"\n`, { mode: 0o755 });
  script('valgrind', `valgrind ${FLAGS.join(' ')} --xml-file='${folder}/%p.xml'`);
  script('node', `'${folder}/valgrind' '${process.execPath}'`);
}

function isOurs(error) {
  return error.split('<stack>').some((stack) => OUR_OBJECT.test(stack.split(CALLBACK)[0]));
}

function describe(error) {
  const parts = error.matchAll(/<(what|text|auxwhat|fn)>(.*?)<\/\1>/g);
  return Array.from(parts, ([, tag, text]) => (tag === 'fn' ? `    ${text}` : text)).join('\n');
}

async function check(name) {
  const folder = mkdtempSync(join(tmpdir(), 'tidepoll-valgrind-'));
  const start = performance.now();
  try {
    writePrograms(folder);
    const { ok, output } = await PARTS[name](folder);
    const logs = readdirSync(folder)
      .filter((file) => file.endsWith('.xml'))
      .map((file) => readFileSync(join(folder, file), 'utf8'));
    const errors = logs.flatMap((log) => log.match(/<error>[\s\S]*?<\/error>/g) ?? []);
    const ours = errors.filter(isOurs);
    const finished = logs.length > 0 && logs.every((log) => log.includes('FINISHED'));
    // The overrun is planted, to show that this check can fail.
    const passed = ok && finished && ours.length === (name === 'overrun' ? 1 : 0);
    if (!passed) console.error([output, ...ours.map(describe)].join('\n\n'));
    const seconds = Math.round((performance.now() - start) / 1000);
    const found = `${ours.length} of ours, ${errors.length - ours.length} of others`;
    console.log(
      `${name}: ${passed ? 'ok' : 'FAILED'} in ${seconds} s (errors and leaks: ${found})`,
    );
    if (!passed) process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const named = process.argv.slice(2);
const unknown = named.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) fail(`"${unknown}" is not among the parts: ${Object.keys(PARTS).join(', ')}.`);
if (!works('valgrind')) fail('This needs valgrind, on Linux.');

const features = await build();
const queue = Object.keys(PARTS).filter((name) => named.length === 0 || named.includes(name));
const lane = async () => {
  while (queue.length > 0) await check(queue.shift());
};
await Promise.all(Array.from({ length: availableParallelism() }, lane));
