import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import test from 'ava';
import { createRuntime, systems, UringSystem } from 'tidepoll';
import { testWithUring } from './support.mjs';

const FIXTURE = fileURLToPath(new URL('fixtures/forbidden.mjs', import.meta.url));

const runRestricted = (...args) => JSON.parse(execFileSync(process.execPath, [FIXTURE, ...args]));

function assertFallback(t, report, why) {
  t.like(report, { available: false, fallback: 'mio', line: 'works' });
  t.regex(report.reason, why);
  t.is(report.demanded.code, 'ERR_TIDEPOLL_UNAVAILABLE');
  t.regex(report.demanded.message, why);
}

for (const [errno, why] of [
  ['EPERM', /\(EPERM\).*seccomp/],
  ['ENOSYS', /\(ENOSYS\).*built without/],
  ['EINVAL', /\(EINVAL\).*Linux 6\.0/],
]) {
  testWithUring(`when a seccomp filter fails the set-up with ${errno}, mio serves`, (t) => {
    const report = runRestricted('setup', errno);
    assertFallback(t, report, why);
    t.is(report.libuv, 'available');
  });
}

testWithUring(
  'a ring that can be set up but not entered rules out libuv too, and mio serves',
  (t) => {
    const report = runRestricted('enter', 'EPERM');
    assertFallback(t, report, /\(EPERM\).*seccomp/);
    t.regex(report.libuv, /blocked here \(EPERM\); use MioSystem/);
  },
);

testWithUring('with no locked memory allowed, io_uring is there only if the kernel agrees', (t) => {
  const report = runRestricted('memlock', '0');
  t.log(report.reason ?? 'this kernel does not count a ring as locked memory');
  if (report.forbidden) assertFallback(t, report, /\(ENOMEM\).*ulimit -l/);
  else t.true(report.available);
});

// Only root can give the child a user whose allowance no other process draws on.
if (process.getuid?.() === 0) {
  testWithUring('where locked memory allows one ring, one opens right after another', (t) => {
    t.is(runRestricted('memlock', '65536'), null);
  });
}

test('uring is listed after mio and libuv', (t) => {
  const names = systems().map(({ name }) => name);
  t.deepEqual(names.slice(0, 3), ['mio', 'libuv', 'uring']);
});

if (process.platform !== 'linux') {
  test('off Linux, UringSystem says that it needs Linux', (t) => {
    const expected = { code: 'ERR_TIDEPOLL_UNAVAILABLE', message: /part of Linux/ };
    t.throws(() => createRuntime({ system: UringSystem }), expected);
  });
}
