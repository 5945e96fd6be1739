// What the contestants with a callback do at each event, so that they differ only in how they wait.

import { readSync, writeSync } from 'node:fs';

export const PING = 3;
const PONG = 4;
const counter = Buffer.alloc(8);

export function answer() {
  readSync(PING, counter, 0, 8, null);
  writeSync(PONG, counter, 0, 8, null);
}
