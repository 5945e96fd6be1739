import { once } from 'node:events';
import { createConnection } from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { MioSystem } from 'tidepoll';
import { trusting } from '../promises/support.mjs';
import { descriptorSystems, testOnEachSystem } from '../support/systems.mjs';

/** The name of a system on which no descriptor is handed to Node, as on Windows, Bun and Deno. */
export const WITHOUT_SELECTOR = 'without a selector';

const system = {
  ...MioSystem,
  makePoller: (...args) => ({ ...MioSystem.makePoller(...args) }),
};

/** As `testOnEachSystem`, and also with tidepoll carrying the ciphertext. */
export const testOnBothPaths = (title, body) =>
  testOnEachSystem(title, body, [...descriptorSystems, { name: WITHOUT_SELECTOR, system }]);

const [ALERT, HEADER] = [21, 5];

/** Up to TLS 1.2, a record's type is not encrypted. */
function hasAlert(bytes) {
  for (let at = 0; at + HEADER <= bytes.length; at += HEADER + bytes.readUInt16BE(at + 3)) {
    if (bytes[at] === ALERT) return true;
  }
  return false;
}

/**
 * A stream for node:tls on the Node socket `raw`. At the peer's end, `notified` says whether it had
 * sent the closing message. node:tls itself does not tell.
 */
export function observed(raw) {
  const chunks = [];
  const stream = new Duplex({
    read() {},
    write: (chunk, _, done) => raw.write(chunk, () => done()),
  });
  raw.on('error', () => {}).on('data', (chunk) => chunks.push(chunk) && stream.push(chunk));
  const closed = new Promise((resolve) => raw.on('close', resolve));
  return { stream, notified: closed.then(() => hasAlert(Buffer.concat(chunks))) };
}

/** A client of node:tls that has had its first bytes, with the `notified` of `observed`. */
export async function observingClient(address) {
  const raw = createConnection(address);
  const { stream, notified } = observed(raw);
  const client = tls.connect({ socket: stream, ...trusting, maxVersion: 'TLSv1.2' });
  await once(
    client.on('error', () => {}),
    'data',
  );
  return { raw, client, notified };
}
