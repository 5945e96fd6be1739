// node examples/proxy.mjs upstream-port [port]
//
// A TCP proxy on the loopback. At Ctrl-C or SIGTERM it gives the open connections ten seconds to end.

import { connect, listen, relay } from 'tidepoll/net';
import { runMain } from 'tidepoll/os';

const host = '127.0.0.1';
const [upstreamPort, port = 0] = process.argv.slice(2).map(Number);

if (upstreamPort === undefined) {
  console.error('Usage: node examples/proxy.mjs upstream-port [port]');
  process.exit(2);
}

// A close would pass for a complete answer, so a client whose connection is cut short gets a reset.
const proxy = (client) =>
  connect({ host, port: upstreamPort })
    .use((upstream) => relay(client, upstream).onCancel(upstream.reset.attempt))
    .onError(() => client.reset.attempt)
    .onCancel(client.reset.attempt);

runMain(
  listen({ host, port }).use((listener) => {
    console.log(`listening on port ${listener.address.port}`);
    return listener.serve(proxy, { gracePeriod: 10_000, closeListener: true });
  }),
);
