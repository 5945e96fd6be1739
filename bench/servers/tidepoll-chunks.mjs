// examples/echo-server.mjs with `readChunk`, which copies each message but holds no buffer.

import { IO, runPromise } from 'tidepoll';
import { listen } from 'tidepoll/net';

const echo = (socket) =>
  IO.gen(function* () {
    while (true) {
      const chunk = yield* socket.readChunk;
      if (chunk === undefined) return;
      yield* socket.write(chunk);
    }
  });

const main = listen({ host: '127.0.0.1', port: 0 }).use((listener) => {
  console.log(`listening on port ${listener.address.port}`);
  return listener.serve(echo);
});

await runPromise(main);
