/** What the loops over streams, listeners and datagram sockets share. */

import { hasCode } from '../net/failures.js';
import type { Handle } from './handle.js';

/** Yields what `next` gives, until `source` is closed. Leaving the loop leaves it open. */
export async function* untilClosed<A>(
  source: Handle,
  next: () => Promise<A>,
): AsyncIterableIterator<A> {
  for (;;) {
    let value: A;
    try {
      value = await next();
    } catch (error) {
      if (source.closed && hasCode(error, ['ERR_TIDEPOLL_CLOSED'])) return;
      throw error;
    }
    yield value;
  }
}
