import { IO, left, registerFileDescriptor, right, runPromise } from 'tidepoll';
import { read, WOULD_BLOCK, write } from 'tidepoll/os';

const [PING, PONG] = [3, 4];
const counter = new Uint8Array(8);

const main = registerFileDescriptor(PING, { reads: true, writes: false }).use((handle) =>
  IO.gen(function* () {
    const ping = handle.pollReadRec(PING, (fd) =>
      IO.pure(read(fd, counter) === WOULD_BLOCK ? left(fd) : right(counter)),
    );
    console.log('ready');
    while (true) write(PONG, yield* ping);
  }),
);

await runPromise(main);
