import { IO } from '../effect/io.js';
import { invalidArgument } from '../errors.js';
import { ByteStream } from '../stream/byte-stream.js';
import type { Side } from '../stream/relay/join.js';
import type { Address } from './address.js';
import { Socket } from './socket.js';

/**
 * Passes what each stream reads on to the other, until both have ended, and gives the two numbers
 * of bytes. The end of one direction is passed on as an end, and the other goes on.
 *
 * If either stream fails, the sockets among the two are reset and the relay fails with that error.
 * A cancel leaves both open, and the bytes that it had not passed on are there for the next read.
 */
export function relay(
  a: Socket<Address> | ByteStream,
  b: Socket<Address> | ByteStream,
): IO<[aToB: number, bToA: number]> {
  return IO.defer(() => {
    const { join } = require('../stream/relay/join.js') as typeof import('../stream/relay/join.js');
    return join(sideOf('a', a), sideOf('b', b));
  });
}

function sideOf(name: string, given: Socket<Address> | ByteStream): Side {
  const stream = given instanceof Socket ? given.stream : given;
  if (stream instanceof ByteStream) return { stream, reset: (given as Partial<Side>).reset };
  throw invalidArgument(name, 'a socket or a byte stream of tidepoll/net or tidepoll/os', given);
}
