import { IO } from 'tidepoll';
import { type InetAddress, listenTls, type TlsSocket } from 'tidepoll/net';
import type * as promises from 'tidepoll/promises';
import { socketStream, whenClosed } from 'tidepoll/streams';
import { type ConnectionHandler, serveInWorkers } from 'tidepoll/workers';

declare const pem: string;

export const handler: ConnectionHandler<InetAddress, TlsSocket> = (socket) =>
  socket.authorized ? socketStream(socket).use(whenClosed) : socket.reset;

export const server: IO<unknown> = listenTls({ key: pem, cert: pem }).use((listener) =>
  IO.both(serveInWorkers(listener, '/handler.mjs'), listener.setSecureContext({ ca: pem })),
);

export async function renew(listener: promises.TlsListener): Promise<void> {
  await listener.setSecureContext({ key: pem, cert: pem });
  // @ts-expect-error: only the options of a context can change
  await listener.setSecureContext({ requestCert: true });
  await (await listener.accept()).reset();
}
