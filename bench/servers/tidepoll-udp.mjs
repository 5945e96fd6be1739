import { IO, runPromise } from 'tidepoll';
import { bindDatagram, DatagramBatch } from 'tidepoll/net';

const main = bindDatagram({ host: '127.0.0.1', port: 0 }).use((socket) =>
  IO.gen(function* () {
    const batch = new DatagramBatch({ capacity: 64, maxSize: 2048 });
    console.log(`listening on port ${socket.address.port}`);
    while (true) {
      yield* socket.receiveBatch(batch);
      yield* socket.sendBatch(batch);
    }
  }),
);

await runPromise(main);
