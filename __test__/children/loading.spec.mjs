import test from 'ava';
import { start } from '../os/support/program.mjs';

test('children, raw sockets and unix-dgram are loaded only when they are used', async (t) => {
  const { ended } = start(t, ({ require, spawn }) => {
    const { readFileSync } = require('node:fs');
    const { openRawSocket } = require('tidepoll/net');
    require('tidepoll/promises');
    // The build joins modules, so it is their code that is looked for.
    const loaded = () => {
      const files = Object.keys(require.cache).filter((file) => file.endsWith('.js'));
      const code = files.map((file) => readFileSync(file, 'utf8')).join('');
      return ['ChildStream', 'RawSocket', 'CallbackDatagramSocket'].filter((name) =>
        code.includes(`class ${name} `),
      );
    };
    const before = loaded();
    spawn('never-started');
    openRawSocket({ family: 2, type: 2 });
    require('tidepoll/unix-dgram');
    console.log(JSON.stringify([before, loaded()]));
  });
  const { stdout, stderr } = await ended;
  t.is(stdout, '[[],["ChildStream","RawSocket","CallbackDatagramSocket"]]\n', stderr);
});
