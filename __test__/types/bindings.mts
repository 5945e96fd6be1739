import { DISCONNECT, includeDir, Poll, READABLE } from 'tidepoll/poll';
import { openDriver, watchDescriptor } from 'tidepoll/promises';

export const folder: string = includeDir;

export function poll(fd: number): Poll {
  const poll = new Poll(fd).unref();
  poll.start(READABLE | DISCONNECT, (error, events) => error?.message ?? events.toFixed());
  // @ts-expect-error: a start needs its callback
  poll.start(READABLE);
  return poll;
}

export async function drive(fd: number, signal: AbortSignal): Promise<number> {
  await watchDescriptor(fd, { reads: true, keepBlockingMode: true });
  await using driver = await openDriver({
    open: (driver) => ({ driver, count: 0 }),
    onReady: (library, fd) => library.driver.unwatch(fd),
  });
  // @ts-expect-error: the library's type is inferred from `open`
  await driver.call((library) => library.total);
  return driver.async<number>((library, resolve) => resolve(library.count), { signal });
}
