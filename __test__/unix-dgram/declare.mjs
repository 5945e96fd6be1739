import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);

/**
 * Declares a test for each case in `file`. They run together in a process of their own, because
 * only the environment chooses the stand-in's polling system.
 */
export function declareCases(test, { name, module, file, env, runner = 'run.mjs' }) {
  const program = fileURLToPath(new URL(runner, import.meta.url));
  const { href } = new URL(file, import.meta.url);
  let run;
  const finished = () => {
    const options = { env: { ...process.env, ...env }, encoding: 'utf8', timeout: 60_000 };
    run ??= spawnSync(process.execPath, [program, module, href], options);
    return run;
  };
  for (const title of Object.keys(require(fileURLToPath(href)).default)) {
    test(`${name}: ${title}`, (t) => {
      const { stdout, stderr } = finished();
      const outcomes = new Map(
        stdout
          .split('\n')
          .filter(Boolean)
          .map((line) => JSON.parse(line)),
      );
      t.is(outcomes.get(title), 'passed', stderr);
    });
  }
  test(`${name}: the process of ${file} ends once all is closed`, (t) => {
    const { status, stderr } = finished();
    t.is(status, 0, stderr);
  });
}
