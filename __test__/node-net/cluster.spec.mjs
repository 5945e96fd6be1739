import test from 'ava';
import { runOn, subjects } from './support.mjs';
import { isWine } from './trace.mjs';

const EXPECTED = `one port: true
a taken port: EADDRINUSE
first exits: 0
second answers: 127.0.0.1 true true
second exits: 0
`;

for (const policy of ['rr', 'none']) {
  for (const kind of ['net', 'http']) {
    const title = `a cluster's workers share a port until they disconnect: ${kind}, ${policy}`;
    if (isWine) test.skip(`${title} (needs Windows' own passing of sockets)`, () => {});
    else {
      test.serial(title, async (t) => {
        for (const subject of subjects) {
          const output = await runOn(
            subject,
            new URL('cluster.mjs', import.meta.url),
            policy,
            kind,
          );
          t.is(output, EXPECTED, subject.title);
        }
      });
    }
  }
}
