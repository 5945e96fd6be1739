// Makes a runtime and uses it with no descriptor to spare, then with one, and so on until it works.

import { closeSync, openSync } from 'node:fs';
import { createRuntime, IO } from 'tidepoll';
import { connect, listen } from 'tidepoll/net';
import { pipe, write } from 'tidepoll/os';
import { DRIVERS, readByte } from './effects.mjs';

const MOST_NEEDED = 32;
const { reader, writer } = pipe();

const wake = IO.sleep(2).map(() => write(writer, Uint8Array.of(1)));
const useEverything = listen().use((listener) =>
  connect(listener.address).use((client) =>
    listener.accept.use((server) =>
      IO.both(
        IO.both(readByte(reader), wake).flatMap(() => client.write('through\n')),
        server.readLine,
      ),
    ),
  ),
);

function takeAll() {
  const taken = [];
  try {
    for (;;) taken.push(openSync('/dev/null'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
    return taken;
  }
}

async function attempt(driver) {
  const reported = [];
  let runtime;
  try {
    runtime = createRuntime({ reportFailure: (error) => reported.push(error.code) });
    const [, line] = await runtime[driver](useEverything);
    return { end: line, reported };
  } catch (error) {
    return { end: error.code, reported };
  } finally {
    await runtime?.shutdown();
    // libuv closes a handle in the next turn of its loop.
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
}

// Whatever the host opens at first use is not a leak.
for (const driver of DRIVERS) await attempt(driver);

const rounds = [];
for (const driver of DRIVERS) {
  for (let spare = 0; spare <= MOST_NEEDED; spare++) {
    const taken = takeAll();
    for (const fd of taken.splice(0, spare)) closeSync(fd);
    const { end, reported } = await attempt(driver);
    const free = takeAll();
    for (const fd of [...taken, ...free]) closeSync(fd);
    rounds.push({ driver, spare, end, reported, leaked: spare - free.length });
    if (end === 'through' && reported.length === 0) break;
  }
}
console.log(JSON.stringify(rounds));
