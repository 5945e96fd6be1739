import test from 'ava';
import { MioSystem } from 'tidepoll';
import { contractCases } from 'tidepoll/testing';
import * as faulty from './fixtures/faulty-systems.mjs';

const module = new URL('fixtures/faulty-systems.mjs', import.meta.url);

/** For a fault that shows as a wait without end. A slow machine can only make that fail sooner. */
const IMPATIENT = { timeout: 1000 };

function findCase(system, pattern, options) {
  return contractCases(system, { module, ...options }).find(({ title }) => pattern.test(title));
}

for (const [system, pattern, message, options] of [
  [faulty.ticking, /hosted: an idle wait with a timer/, /not idle/],
  [faulty.spinning, /owned: an idle wait with a timer/, /not idle/],
  [faulty.deaf, /hosted: a waiting reader wakes/, /lost wake-up/, IMPATIENT],
  [faulty.absent, /hosted: an idle wait without a timer/, /exited while a fiber waited/],
  [faulty.clinging, /hosted: the process exits/, /did not exit/, IMPATIENT],
  [faulty.leaking, /owned: a shutdown leaves no/, /leaves descriptors or threads/],
  [faulty.unreleasing, /owned: a release fails/, /no end within/, IMPATIENT],
  [faulty.forgetful, /owned: a spurious wake-up/, /deep-equal/],
]) {
  const { title, skipped, run } = findCase(system, pattern, options);
  (skipped ? test.skip : test)(`the contract fails on ${title}`, (t) =>
    t.throwsAsync(run, { message }),
  );
}

test('a module that does not export the system is named', async (t) => {
  const { run } = findCase({ ...MioSystem, name: 'stray' }, /the process exits/);
  await t.throwsAsync(run, { message: /faulty-systems.mjs exports no polling system named stray/ });
});

test('a case that lacks an option is skipped with its reason', (t) => {
  const { title, skipped } = findCase(MioSystem, /made outside tidepoll/);
  t.true(skipped);
  t.regex(title, /\(skipped: options\.openSocketPair is not given\)$/);
});

test('bad arguments are named', (t) => {
  for (const [args, message] of [
    [[undefined], /^system/],
    [[MioSystem, null], /^options/],
    [[faulty.ticking], /options\.module/],
    [[faulty.ticking, { module: './relative.mjs' }], /options\.module/],
    [[MioSystem, { timeout: -1 }], /options\.timeout/],
  ]) {
    t.throws(() => contractCases(...args), { code: 'ERR_TIDEPOLL_INVALID_ARGUMENT', message });
  }
});
