import { pipeline } from 'node:stream/promises';
import type { IO, Resource } from 'tidepoll';
import * as net from 'tidepoll/net';
import { type BufferedWriter, relay, type Socket, stdout, type TlsSocket } from 'tidepoll/promises';
import { type SocketStream, socketStream } from 'tidepoll/streams';

declare const signal: AbortSignal;

export function effects(plain: net.Socket<net.UnixAddress>, secure: net.TlsSocket): IO<number> {
  socketStream(plain) satisfies Resource<SocketStream>;
  // @ts-expect-error: a stream of tidepoll/promises
  net.relay(plain, stdout);
  return net.relay(plain, secure).flatMap(([length]) => secure.sendFile(3, { length }));
}

export async function promises(plain: Socket, secure: TlsSocket): Promise<string> {
  (await relay(plain, secure, { signal })) satisfies [number, number];
  (await secure.sendFile(3, { offset: 1, signal })) satisfies number;
  for await (const chunk of plain.chunks({ lend: true, signal })) await stdout.write(chunk);
  await pipeline(socketStream(plain), socketStream(secure, { allowHalfOpen: false }));
  const greet = (writer: BufferedWriter) => writer.write('hello', { signal }).then(() => 'done');
  return plain.buffered(greet, { size: 1024, signal });
}
