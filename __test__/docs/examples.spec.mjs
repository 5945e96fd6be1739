import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import test from 'ava';
import { systems } from 'tidepoll';

const root = new URL('../../', import.meta.url);
const cwd = fileURLToPath(root);
const guides = readdirSync(new URL('docs', root)).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...guides.map((name) => `docs/${name}`)];
const read = (page) => readFileSync(new URL(page, root), 'utf8').replaceAll('\r\n', '\n');
const examplesOf = (page) => [...read(page).matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);
const asModule = (code) => ['--input-type=module', '--eval', code];

/** An example states its output in a comment after `console.log(…);`, or in comments at its end. */
function statedOutput(code) {
  const inline = [...code.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g)].map(([, line]) => line);
  return inline.join('') + code.match(/(?<=\n)(\/\/ .*\n)*$/)[0].replace(/^\/\/ /gm, '');
}

const [, server] = examplesOf('README.md');
const hasUring = systems().some(({ name, available }) => name === 'uring' && available);

for (const page of pages) {
  for (const [index, code] of examplesOf(page).entries()) {
    if (statedOutput(code) === '') continue;
    const title = `example ${index + 1} of ${page} prints what it says`;
    if (code.includes('UringSystem') && !hasUring) {
      test.skip(`${title} (there is no io_uring here)`, () => {});
      continue;
    }
    test(title, async (t) => {
      const options = { cwd, timeout: 60_000 };
      const { stdout } = await promisify(execFile)(process.execPath, asModule(code), options);
      t.is(stdout, statedOutput(code));
    });
  }
}

test('the table of errors has exactly the codes that the source makes', (t) => {
  const files = readdirSync(new URL('src-ts', root), { recursive: true });
  const source = files.filter((file) => file.endsWith('.ts')).map((file) => read(`src-ts/${file}`));
  const made = source.join('').matchAll(/(?:tidepollError\(\s*'|'ERR_TIDEPOLL_)([A-Z_]+)'/g);
  const listed = read('docs/effects.md').matchAll(/^\| `([A-Z_]+)` \|/gm);
  const codes = (matches) => [...new Set(Array.from(matches, ([, code]) => code))].sort();
  t.deepEqual(codes(listed), codes(made));
});

test("the README's server echoes, and is the one that the benchmark measures", async (t) => {
  t.true(read('examples/echo-server.mjs').endsWith(server));
  const child = spawn(process.execPath, asModule(server), { cwd, timeout: 60_000 });
  t.teardown(() => child.kill());
  const [line] = await once(createInterface(child.stdout), 'line');
  const client = connect({ host: '127.0.0.1', port: Number(line.match(/\d+/)) });
  t.is(await text(client.end('there and back')), 'there and back');
});

test('every link between the pages leads to a file', (t) => {
  for (const page of pages) {
    for (const [, target] of read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)) {
      t.true(existsSync(new URL(target, new URL(page, root))), `${page} links to ${target}`);
    }
  }
});
