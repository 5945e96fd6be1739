import { checkOptions } from '../checks.js';
import * as effects from '../os/handles.js';
import { type OpenOptions, run, splitOptions } from './handle.js';
import { chosenRuntime } from './runtime.js';

/**
 * Windows: waits until the object of a `HANDLE` is signaled. A wait that is aborted takes neither
 * the signal of an auto-reset event nor a semaphore's count.
 */
export async function waitForHandle(
  handle: number | bigint,
  options: OpenOptions = {},
): Promise<void> {
  const [call, { runtime }] = splitOptions(options);
  checkOptions(options, ['signal', 'runtime']);
  await run(chosenRuntime(runtime), effects.waitForHandle(handle), call);
}
