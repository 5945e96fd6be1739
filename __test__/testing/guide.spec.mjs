import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import test from 'ava';

const root = new URL('../../', import.meta.url);

test("the guide's simulation prints what its comment says", (t) => {
  const guide = readFileSync(new URL('docs/write-a-polling-system.md', root), 'utf8');
  const blocks = [...guide.matchAll(/^```js\r?\n(.*?)^```/gms)].map(([, code]) => code);
  const example = blocks.find((code) => code.includes('new Simulation'));
  const output = execFileSync(process.execPath, ['--input-type=module', '--eval', example], {
    cwd: fileURLToPath(root),
    encoding: 'utf8',
  });
  t.is(output.trim(), /\/\/ (.*)\s*$/.exec(example)[1]);
});
