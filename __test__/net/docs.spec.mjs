import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';

const root = new URL('../../', import.meta.url);
const page = readFileSync(new URL('docs/sockets.md', root), 'utf8');

test('the examples of the sockets page print what their last comment says', async (t) => {
  for (const [, source] of page.matchAll(/```js\r?\n(.*?)```/gs)) {
    const args = ['--input-type=module', '--eval', source];
    const { stdout } = await promisify(execFile)(process.execPath, args, {
      cwd: fileURLToPath(root),
    });
    t.is(stdout.trim(), source.split('//').at(-1).trim());
  }
});
