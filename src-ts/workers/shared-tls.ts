/** The accepting thread's part in TLS. A connection cannot move after its handshake, so workers make that. */

import { randomBytes } from 'node:crypto';
import { IO } from '../effect/io.js';
import { Resource } from '../effect/resource.js';
import { invalidArgument } from '../errors.js';
import type { TlsServerOptions } from '../net/tls/options.js';
import type { ServerSettings } from '../net/tls/server-settings.js';
import type { Pool } from './pool.js';

/** The length that Node's `ticketKeys` has. */
const TICKET_KEYS = 48;

/** The options for the workers of `pool`, which hear of each change for as long as this is held. */
export function sharedTls(settings: ServerSettings, pool: Pool): Resource<TlsServerOptions> {
  const passOn = (options: TlsServerOptions): void =>
    pool.tellAll({ kind: 'tls', options: forWorkers(options) });
  return Resource.make(
    IO.delay(() => {
      const options = forWorkers(settings.options);
      settings.observers.add(passOn);
      return options;
    }),
    () => IO.delay(() => settings.observers.delete(passOn)),
  );
}

/** All workers get the same ticket keys, so that a session from one shortens a handshake with another. */
function forWorkers(options: TlsServerOptions): TlsServerOptions {
  for (const [name, value] of Object.entries(options)) {
    if (typeof value !== 'function' && name !== 'secureContext') continue;
    const expected = 'left out for serveInWorkers, which cannot copy it to another thread';
    throw invalidArgument(`the listener's ${name}`, expected, value);
  }
  return { ticketKeys: randomBytes(TICKET_KEYS), ...options };
}
