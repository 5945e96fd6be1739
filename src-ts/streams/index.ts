/**
 * Sockets and descriptors as Node streams, for `node:http`, `node:tls` and all else that takes one.
 *
 * @module tidepoll/streams
 */

export { type DescriptorStreamOptions, descriptorStream } from './descriptor-stream.js';
export { type SocketStream, type StreamOptions, socketStream } from './socket-stream.js';
export { whenClosed } from './when-closed.js';
