import type { PollingSystem } from '../runtime/polling-system.js';
import { NativeSelector } from './native-selector.js';
import { selectorSystem } from './selector-system.js';

/** Edge-triggered epoll on Linux, kqueue on macOS and FreeBSD, and IOCP on Windows. */
export const MioSystem: PollingSystem = selectorSystem(
  'mio',
  () => new NativeSelector('mio', 'mio', 'LibuvSystem'),
);
