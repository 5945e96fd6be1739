// An echo server of listenTls. With the argument `lend`, it only borrows each chunk.

import { runPromise } from 'tidepoll';
import { listenTls } from 'tidepoll/net';

const identity = JSON.parse(process.env.BENCH_IDENTITY);
const lend = process.argv[2] === 'lend';

const main = listenTls({ host: '127.0.0.1', port: 0, ...identity }).use((listener) => {
  console.log(`listening on port ${listener.address.port}`);
  return listener.serve((socket) => socket.forEachChunk((chunk) => socket.write(chunk), { lend }));
});

await runPromise(main);
