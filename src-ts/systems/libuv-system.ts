import type { PollingSystem } from '../runtime/polling-system.js';
import { NativeSelector } from './native-selector.js';
import { selectorSystem } from './selector-system.js';

/** libuv's poll handles: on the host's own loop where that can be used, or else on a private one. */
export const LibuvSystem: PollingSystem = selectorSystem(
  'libuv',
  () => new NativeSelector('libuv', 'libuv', 'MioSystem'),
);
