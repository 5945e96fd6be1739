import { getSystemErrorName } from 'node:util';
import { MAX_INT } from '../checks.js';
import { IO, withFiber } from '../effect/io.js';
import type { RuntimeHandle } from '../effect/scheduler.js';
import { invalidArgument, systemError, tidepollError } from '../errors.js';
import { operationOf, waitOrFail } from '../io/operation.js';
import type { IocpRegistration } from '../windows/iocp-registration.js';

/**
 * Windows: waits until the object of a `HANDLE` is signaled, such as an event, a semaphore, a
 * process, a waitable timer or a change notification. The handle stays the caller's, who may close
 * it meanwhile.
 *
 * As with `WaitForSingleObject`, the wait takes the signal of an auto-reset event and one count of a
 * semaphore. A wait that is canceled takes neither.
 */
export function waitForHandle(handle: number | bigint): IO<void> {
  return IO.uncancelable((unmask) =>
    withFiber((fiber) => startWait(fiber.runtimeHandle, checkHandle(handle))).flatMap(
      (registration) => {
        const claiming = operationOf<void>(() => {
          const status = registration.driver.native.claim(registration.key);
          return status < 0 ? waitOrFail(status, 'wait', registration.subject) : undefined;
        });
        return unmask(registration.reads.perform(claiming)).guarantee(
          IO.defer(() => registration.release(() => {})),
        );
      },
    ),
  );
}

/** 0 and -1 are what a call gives that has failed. To a wait, -1 would be this very process. */
function checkHandle(handle: unknown): number {
  const value = typeof handle === 'bigint' ? Number(handle) : handle;
  if (typeof value === 'number' && Number.isInteger(value) && value > 0 && value <= MAX_INT) {
    return value;
  }
  const expected = 'a HANDLE as a number or a bigint, and neither NULL nor INVALID_HANDLE_VALUE';
  throw invalidArgument('handle', expected, handle);
}

function startWait(runtimeHandle: RuntimeHandle, handle: number): IocpRegistration {
  if (process.platform !== 'win32') {
    const message = 'only Windows has handles; wait on a descriptor with registerFileDescriptor';
    throw tidepollError('UNAVAILABLE', message);
  }
  const { IocpRegistration } =
    require('../windows/iocp-registration.js') as typeof import('../windows/iocp-registration.js');
  const registration = new IocpRegistration(runtimeHandle, `handle 0x${handle.toString(16)}`);
  const key = registration.driver.native.wait(handle);
  if (key > 0) return registration.assign(key);
  registration.release(() => {});
  if (getSystemErrorName(key) !== 'ENOTSUP') throw systemError(key, 'wait', registration.subject);
  const expected = 'other than a mutex, which only the thread that is to own it can wait for';
  throw invalidArgument('handle', expected, handle);
}
