// Connects, transfers and sleeps while the parent sends signals, until enough of them have come.

import { createHash, randomBytes } from 'node:crypto';
import { createRuntime, IO } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { DRIVERS } from './effects.mjs';

const SIGNALS = 300;
const NAP = 10;
const message = randomBytes(1 << 20);
const digest = createHash('sha1').update(message).digest('hex');

const echo = (socket) => socket.forEachChunk((chunk) => socket.write(chunk));
const ask = (socket) => {
  const hash = createHash('sha1');
  return IO.both(
    socket.write(message).flatMap(() => socket.end),
    socket.forEachChunk((chunk) => IO.delay(() => hash.update(chunk))),
  ).map(() => hash.digest('hex') === digest);
};
const round = IO.gen(function* () {
  const intact = yield* listen().use((listener) =>
    IO.race(listener.serve(echo), connect(listener.address).use(ask)),
  );
  const start = performance.now();
  yield* IO.sleep(NAP);
  return { intact, short: performance.now() - start < NAP };
});

let signals = 0;
process.on('SIGUSR2', () => signals++);
console.log('ready');

const runtime = createRuntime();
const totals = { corrupt: 0, shortSleeps: 0 };
for (const driver of DRIVERS) {
  for (signals = 0; signals < SIGNALS; await new Promise(setImmediate)) {
    const { intact, short } = await runtime[driver](round);
    totals.corrupt += Number(!intact);
    totals.shortSleeps += Number(short);
  }
}
await runtime.shutdown();
console.log(JSON.stringify(totals));
// Node.js gives the signal its fatal action back as it exits, so the storm has to end first.
process.stdin.resume();
