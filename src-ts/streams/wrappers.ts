import { executionAsyncResource } from 'node:async_hooks';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';

/** What a wrapper is given of the stream inside it. */
export interface Wrapped extends Duplex {
  readonly remoteAddress: string | undefined;
  readonly remoteFamily: string | undefined;
  readonly remotePort: number | undefined;
  address(): Partial<AddressInfo>;
  ref(): unknown;
  unref(): unknown;
  setNoDelay(noDelay: boolean): unknown;
  setKeepAlive(enable: boolean, milliseconds: number): unknown;
}

const [SUCCESS, FAILURE] = [0, -1];

/**
 * `node:tls` and `node:http2` put a handle of their own around a stream that is not Node's. It has
 * no addresses and no `unref`, and they pass over what it lacks. Nothing leads from the stream to
 * that handle, but the handle is the running async resource when it resumes the stream. If that is
 * so now, this completes it.
 */
export function completeWrapper(stream: Wrapped): void {
  const handle = executionAsyncResource() as Record<symbol, { stream?: unknown } | undefined>;
  if (handle?.constructor?.name !== 'JSStream' || 'getpeername' in handle) return;
  // A proxy resumes one stream from the callbacks of another's wrapper.
  if (!Object.getOwnPropertySymbols(handle).some((key) => handle[key]?.stream === stream)) return;
  stream.prependOnceListener('end', leaveOpen);
  Object.assign(handle, {
    getpeername(result: object): number {
      const { remoteAddress: address, remoteFamily: family, remotePort: port } = stream;
      Object.assign(result, { address, family, port });
      return address === undefined ? FAILURE : SUCCESS;
    },
    getsockname(result: object): number {
      Object.assign(result, stream.address());
      return SUCCESS;
    },
    ref: () => stream.ref(),
    unref: () => stream.unref(),
    setNoDelay: (noDelay: boolean) => stream.setNoDelay(noDelay),
    setKeepAlive: (enable: boolean, seconds: number) => stream.setKeepAlive(enable, seconds * 1000),
  });
}

/**
 * After the peer's end, the wrapper may still have to write, or hold bytes that its own reader has
 * not taken. It ends and destroys the stream itself when it is through.
 */
function leaveOpen(this: Duplex): void {
  this.allowHalfOpen = true;
  for (const side of ['_readableState', '_writableState']) {
    Reflect.get(this, side).autoDestroy = false;
  }
}
