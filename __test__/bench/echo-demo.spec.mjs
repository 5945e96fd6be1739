import test from 'ava';
import { systems } from 'tidepoll';
import { attempt } from '../../scripts/lib/run.mjs';

test('the demo echoes on node:net and on each system that polls descriptors', async (t) => {
  const { ok, output, stdout } = await attempt([process.execPath, 'examples/echo-demo.mjs', '8']);
  t.true(ok, output);
  const served = [...stdout.matchAll(/^(node:net|tidepoll \(\w+\)) +[1-9][\d,]* /gm)];
  const polling = systems().filter(({ name, available }) => available && name !== 'sleep');
  t.deepEqual(
    served.map(([, label]) => label),
    ['node:net', ...polling.map(({ name }) => `tidepoll (${name})`)],
  );
});
