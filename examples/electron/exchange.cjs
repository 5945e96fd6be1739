// The two ends of the conversation. Nothing here depends on Electron.

const { IO } = require('tidepoll');
const { connect, listen } = require('tidepoll/net');

const host = '127.0.0.1';

/** Reads until the peer has nothing more to say. */
const readAll = (socket) =>
  IO.gen(function* () {
    const decoder = new TextDecoder();
    const buffer = new Uint8Array(4096);
    let text = '';
    for (let n = yield* socket.read(buffer); n > 0; n = yield* socket.read(buffer)) {
      text += decoder.decode(buffer.subarray(0, n), { stream: true });
    }
    return text + decoder.decode();
  });

/** Answers each connection with its own text in capitals, for ever. */
exports.serve = (onListening) =>
  listen({ host, port: 0 }).use((listener) =>
    IO.delay(() => onListening(listener.address.port)).flatMap(() =>
      listener.serve(
        (socket) =>
          readAll(socket).flatMap((text) => socket.write(Buffer.from(text.toUpperCase()))),
        { closeListener: true },
      ),
    ),
  );

/** Sends `text` to that server and gives its answer. */
exports.ask = (port, text) =>
  connect({ host, port })
    .use((socket) =>
      IO.gen(function* () {
        yield* socket.write(Buffer.from(text));
        yield* socket.end;
        return yield* readAll(socket);
      }),
    )
    .timeout(10_000);
