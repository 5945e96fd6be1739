// The echo server for many quiet connections: it copies each message, and holds no buffer between.

import { runPromise } from 'tidepoll';
import { listen } from 'tidepoll/net';

const main = listen({ host: '127.0.0.1', port: 0 }).use((listener) => {
  console.log(`listening on port ${listener.address.port}`);
  return listener.serve((socket) => socket.forEachChunk((chunk) => socket.write(chunk)));
});

await runPromise(main);
