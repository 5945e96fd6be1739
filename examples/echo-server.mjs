// node examples/echo-server.mjs [port]

import { IO, runPromise } from 'tidepoll';
import { listen } from 'tidepoll/net';

const echo = (socket) =>
  IO.gen(function* () {
    const buffer = Buffer.allocUnsafe(64 * 1024);
    while (true) {
      const length = yield* socket.read(buffer);
      if (length === 0) return;
      yield* socket.write(buffer, length);
    }
  });

const port = Number(process.argv[2] ?? 0);

await runPromise(
  listen({ host: '127.0.0.1', port }).use((listener) => {
    console.log(`listening on port ${listener.address.port}`);
    return listener.serve(echo);
  }),
);
