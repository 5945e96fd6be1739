import test from 'ava';
import { binary, copyOfPackage, node } from './support.mjs';

const platform = `${process.platform}-${process.arch}`;

/** What a program that needs the addon learns from a package with these binaries. */
function failure(t, binaries) {
  const script = `
    const { runPromise } = require('tidepoll');
    const { listen } = require('tidepoll/net');
    (async () => runPromise(listen({ host: '127.0.0.1', port: 0 }).allocated))()
      .catch(({ code, message }) => console.log(JSON.stringify({ code, message })));`;
  const { stdout, stderr } = node(copyOfPackage(t, binaries), ['-e', script]);
  t.is(stderr, '');
  const { code, message } = JSON.parse(stdout);
  t.is(code, 'ERR_TIDEPOLL_ADDON');
  t.true(message.includes(`cannot be loaded on ${platform}`), message);
  t.true(message.includes(`Install tidepoll again on ${platform}`), message);
  return message;
}

test('a missing binary gives an error with the platform and the remedy', (t) => {
  t.regex(failure(t, {}), /no binary is installed/);
});

test('a copy that was built for another platform says for which', (t) => {
  const message = failure(t, { 'tidepoll.aix-ppc64.node': '' });
  t.regex(message, /built for another platform \(tidepoll\.aix-ppc64\.node\)/);
});

test("a binary that the system refuses gives the system's reason", (t) => {
  const message = failure(t, { [binary]: 'This is no shared library. '.repeat(200) });
  t.regex(message, /\.node/);
  t.notRegex(message, /another platform|no binary/);
});

test('effects and timers run on SleepSystem without a binary', (t) => {
  const script = `
    const { IO, SleepSystem, createRuntime } = require('tidepoll');
    createRuntime({ system: SleepSystem }).runPromise(IO.sleep(1).as('woke')).then(console.log);`;
  t.like(node(copyOfPackage(t, {}), ['-e', script]), { stdout: 'woke\n', stderr: '', status: 0 });
});
