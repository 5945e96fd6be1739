// What the rows of the stand-in for node-pty share: each is one program on either package.

import { contestant, fromProject } from './row.mjs';

/** The children end by the hang-up, when this process does. */
export const load = async () =>
  contestant === 'original' ? await import('node-pty') : fromProject('tidepoll/node-pty');
