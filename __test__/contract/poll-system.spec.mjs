import test from 'ava';
import { declareContract } from './declare.mjs';

if (process.platform === 'win32') {
  test.skip('the example system passes the contract (skipped: Windows has no poll(2))', () => {});
} else {
  const module = new URL('../../examples/poll-system.mjs', import.meta.url);
  declareContract((await import(module)).PollSystem, { module });
}
