import { runPromise } from 'tidepoll';
import { listen } from 'tidepoll/net';
import { serveInWorkers } from 'tidepoll/workers';

const handler = new URL('./cpu-bound-handler.mjs', import.meta.url);
const workers = Number(process.argv[2]);

const main = listen({ host: '127.0.0.1', port: 0 }).use((listener) => {
  console.log(`listening on port ${listener.address.port}`);
  return serveInWorkers(listener, handler, { workers });
});

await runPromise(main);
