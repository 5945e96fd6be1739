/**
 * libuv's `uv_poll_t`, for JavaScript and through `tidepoll.h` for addons.
 *
 * ```js
 * import { Poll, READABLE } from 'tidepoll/poll';
 *
 * const poll = new Poll(fd);
 * poll.start(READABLE, (error, events) => consumeInput());
 * ```
 *
 * @module tidepoll/poll
 */

import { join } from 'node:path';

export { DISCONNECT, PRIORITIZED, READABLE, WRITABLE } from './events.js';
export { Poll, type PollCallback, type PollOptions } from './poll.js';

/** The folder of `tidepoll.h`, for node-gyp and CMake. Its separators are slashes on Windows too. */
export const includeDir: string = join(__dirname, '../../../include').replaceAll('\\', '/');
