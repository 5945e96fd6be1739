import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { testOnEachSystem } from '../support/systems.mjs';

const example = fileURLToPath(new URL('../../examples/with-effect.mjs', import.meta.url));

testOnEachSystem("Effect's interruption cancels the wait", async (t, _runtime, name) => {
  const options = { env: { ...process.env, TIDEPOLL_SYSTEM: name }, timeout: 60_000 };
  const { stdout } = await promisify(execFile)(process.execPath, [example], options);
  t.is(stdout, 'interrupted\nnothing was lost\n');
});
