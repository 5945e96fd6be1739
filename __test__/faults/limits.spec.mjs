import { IO, registerFileDescriptor } from 'tidepoll';
import { bindDatagram } from 'tidepoll/net';
import { close, pipe } from 'tidepoll/os';
import { errorOf } from '../support/effects.mjs';
import { testOnEachSystem } from '../support/systems.mjs';
import { readByte } from './programs/effects.mjs';

const LONG = [2 ** 31 - 1, 2 ** 31, 2 ** 32 + 1, 2 ** 53, Number.MAX_VALUE, Infinity];

testOnEachSystem('no duration is too long, and none wraps to a short one', async (t, runtime) => {
  const { reader, writer } = pipe();
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  process.on('warning', onWarning);
  t.teardown(() => {
    process.off('warning', onWarning);
    [reader, writer].forEach(close);
  });
  for (const duration of LONG) {
    // The host's timer ends the wait, so that the long one is the runtime's next.
    const pause = IO.async((resolve) => void setTimeout(resolve, 10, 'waiting'));
    const long = IO.race(IO.sleep(duration), readByte(reader).timeout(duration));
    t.is(await runtime.runPromise(IO.race(long, pause)), 'waiting');
  }
  t.deepEqual(warnings, []);
  const error = runtime.runSync(errorOf(IO.sleep(Number.NaN)));
  t.regex(error.message, /IO.sleep must be a number of milliseconds, but it is NaN/);
});

testOnEachSystem('a descriptor past the largest is named in the error', (t, runtime) => {
  for (const fd of [2 ** 31 - 1, 2 ** 31, 2 ** 32, 2 ** 53]) {
    const error = runtime.runSync(
      errorOf(registerFileDescriptor(fd, { reads: true }).use(IO.pure)),
    );
    t.true(error.message.includes(String(fd)), error.message);
  }
  t.is(runtime.metrics().registrations, 0);
});

testOnEachSystem('a datagram past the largest fails, and the next one goes', (t, runtime) => {
  const send = (socket, size) => socket.send(new Uint8Array(size), socket.address);
  const [error, { length }] = runtime.runSync(
    bindDatagram().use((socket) =>
      IO.gen(function* () {
        const refusal = yield* errorOf(send(socket, 65_508));
        yield* send(socket, 1000);
        return [refusal, yield* socket.receive(new Uint8Array(65_536))];
      }),
    ),
  );
  t.is(error.code, 'EMSGSIZE');
  t.is(length, 1000);
});
