import { randomBytes } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { isWine, socketPath } from '../net/support.mjs';
import { temporaryPath } from '../os/support/program.mjs';
import { pair, stillPending, tlsPair } from '../promises/support.mjs';

export const MEBIBYTE = 1024 * 1024;

/** More than the buffers of two connections hold. */
export const FLOOD = randomBytes(32 * MEBIBYTE);

/** Several pipes full, and no multiple of any buffer's size. */
export const LONG = FLOOD.subarray(0, MEBIBYTE + 12_345);

/** Ways to make both ends of a connection. Wine has no Unix sockets. */
export const KINDS = {
  TCP: (_, runtime) => pair(runtime),
  TLS: (_, runtime) => tlsPair(runtime),
  ...(isWine ? {} : { Unix: (t, runtime) => pair(runtime, { path: socketPath(t) }) }),
};

/** `left` talks to `a` and `right` to `b`, so a relay of `a` and `b` joins the two. */
export async function chain(t, runtime, first = 'TCP', second = first) {
  const { client: left, server: a } = await KINDS[first](t, runtime);
  const { client: b, server: right } = await KINDS[second](t, runtime);
  return { left, a, b, right };
}

export const sendAll = (stream, bytes) => stream.write(bytes).then(() => stream.end());

/** Writes until a write waits. It gives all those bytes, and a promise of the end after them. */
export async function flood(stream) {
  for (let sent = 0; sent < FLOOD.length; sent += MEBIBYTE) {
    const write = stream.write(FLOOD.subarray(sent, sent + MEBIBYTE));
    if (!(await stillPending(write))) continue;
    const bytes = FLOOD.subarray(0, sent + MEBIBYTE);
    return { bytes, ended: write.then(() => stream.end()) };
  }
  throw new Error('nothing held the writer back');
}

/** A file with these bytes, open for the rest of the test. */
export function fileOf(t, bytes, flags = 'r+') {
  const path = temporaryPath(t, 'file');
  writeFileSync(path, bytes);
  const fd = openSync(path, flags);
  t.teardown(() => closeSync(fd));
  return fd;
}
