import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import test from 'ava';
import fc from 'fast-check';
import { close, socketPair } from 'tidepoll/os';
import { check } from './check.mjs';

const addon = createRequire(import.meta.url)('#addon');

/** These take no argument. `provokePanic` has a test of its own. */
const WITHOUT_ARGUMENTS = [
  ...['constructor', 'hasBundledLibuv', 'hasWaker', 'provokePanic', 'allowsZeroCopy'],
  ...['consoleSize', 'RawMode', 'enter', 'coverSignals', 'leave'],
];

test('a probe answers for a descriptor, and refuses anything else', (t) => {
  const ends = socketPair();
  t.teardown(() => ends.forEach(close));
  const near = fc.constantFrom(0.5, 2 ** 32, -(2 ** 32), Number.NaN).map((by) => ends[0] + by);
  const anything = fc.anything({ withBigInt: true, withBoxedValues: true, withTypedArray: true });
  // Any other number that could be open belongs to the test runner.
  const junk = fc.oneof(near, anything).filter((it) => !(Number.isInteger(it) && it < 2 ** 31));
  const calls = fc.constantFrom('probeReady', 'probeIdentity');
  const descriptors = fc.oneof(fc.constantFrom(...ends, 2 ** 31 - 1, -1), junk);

  const property = fc.property(
    calls,
    descriptors,
    fc.oneof(fc.boolean(), junk),
    (call, fd, flag) => {
      try {
        const answer = addon[call](fd, flag);
        if (ends.includes(fd)) return answer >= 0;
        // A closed descriptor may pass for ready, since a call on it returns at once.
        return answer < 0 || (call === 'probeReady' && fd === 2 ** 31 - 1 && answer === 1);
      } catch (error) {
        // A panic has the code GenericFailure.
        const sound = ends.includes(fd) && typeof flag === 'boolean';
        return !sound && /^InvalidArg$|Expected$/.test(error.code);
      }
    },
  );
  return check(t, 500, property);
});

test('every native function is named in a test with generated arguments', (t) => {
  const tests = new URL('..', import.meta.url);
  const sources = readdirSync(tests, { recursive: true })
    .filter((path) => /(arguments|generated.native)\.spec\.mjs$/.test(path))
    .map((path) => readFileSync(new URL(path, tests), 'utf8'))
    .join('\n');
  const names = Object.entries(addon).flatMap(([name, value]) =>
    typeof value === 'function' ? [name, ...Object.getOwnPropertyNames(value.prototype ?? {})] : [],
  );
  const untested = names.filter(
    (name) => !WITHOUT_ARGUMENTS.includes(name) && !new RegExp(`\\b${name}\\b`).test(sources),
  );
  t.true(names.includes('socketBind') && names.includes('deregister'));
  t.deepEqual(untested, []);
});
