// Loaded before each JavaScript contestant, so that the contestant itself knows of no benchmark.

import { isMainThread } from 'node:worker_threads';

if (isMainThread) {
  // --cpu-prof and its like write their files only on an orderly exit.
  process.on('SIGTERM', () => process.exit());

  process.on('SIGUSR2', () => {
    const collect = globalThis.gc ?? (() => Bun.gc(true));
    collect();
    // Native memory is freed by finalizers that run after the collection.
    setTimeout(() => {
      collect();
      console.log('collected');
    }, 50);
  });
}
