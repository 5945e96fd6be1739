// This is the module that @effect/platform-node re-exports under the same name.
import * as NodeSocketServer from '@effect/platform-node-shared/NodeSocketServer';
import * as Effect from 'effect/Effect';

const echo = Effect.fnUntraced(
  function* (socket) {
    const { pull } = yield* socket.reader;
    const writer = yield* socket.writer;
    while (true) {
      const chunks = yield* pull;
      yield* chunks.length === 1 ? writer.write(chunks[0]) : writer.writeAll(chunks);
    }
  },
  Effect.scoped,
  // A clean close also ends `pull` with an error.
  Effect.catchReason('SocketError', 'SocketCloseError', () => Effect.void),
);

const main = Effect.gen(function* () {
  const server = yield* NodeSocketServer.make({ host: '127.0.0.1', port: 0, noDelay: true });
  console.log(`listening on port ${server.address.port}`);
  yield* server.run(echo);
});

await Effect.runPromise(Effect.scoped(main));
