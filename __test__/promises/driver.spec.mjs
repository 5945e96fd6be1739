import { AsyncLocalStorage } from 'node:async_hooks';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import test from 'ava';
import { openDriver } from 'tidepoll/promises';
import { receive, send, sockets, testOnAnySystem, until } from '../driver/support.mjs';
import { testOnEachSystem } from '../support/systems.mjs';

const INVALID = { code: 'ERR_TIDEPOLL_INVALID_ARGUMENT' };
const CLOSED = { code: 'ERR_TIDEPOLL_CLOSED' };
const IDLE = { open: () => 'the library', onReady() {} };

/** A library whose one operation waits for a byte. `log` has what happened to it. */
async function openReader(t, runtime) {
  const [fd, peer] = sockets(t).pair();
  const log = [];
  const handlers = {
    open: (driver) => ({ driver }),
    onReady(library) {
      library.driver.unwatch(fd);
      library.resolve(receive(fd, 1));
    },
    close: () => log.push('close'),
  };
  const driver = await openDriver(handlers, { runtime });
  const start = (library, resolve) => {
    library.resolve = resolve;
    library.driver.watch(fd, { reads: true });
    log.push('start');
    return () => {
      library.driver.unwatch(fd);
      log.push('abort');
    };
  };
  return { driver, peer, log, readByte: (options) => driver.async(start, options) };
}

testOnAnySystem('an abort ends an operation, and the driver goes on', async (t, runtime) => {
  const { driver, peer, log, readByte } = await openReader(t, runtime);
  await t.throwsAsync(readByte({ signal: AbortSignal.abort() }), { name: 'AbortError' });
  const abort = new AbortController();
  const aborted = readByte({ signal: abort.signal });
  await until(() => log.length > 0);
  abort.abort('enough');
  t.like(await t.throwsAsync(aborted), { name: 'AbortError', cause: 'enough' });
  t.deepEqual(log, ['start', 'abort']);
  send(peer, 'ab');
  t.deepEqual([await readByte(), await readByte()], ['a', 'b']);
  t.is(await driver.call((library) => library.driver), driver);
});

testOnAnySystem('a close aborts what is pending, and refuses the rest', async (t, runtime) => {
  const { driver, log, readByte } = await openReader(t, runtime);
  const pending = t.throwsAsync(readByte(), CLOSED);
  await until(() => log.length > 0);
  const closing = driver.close();
  await t.throwsAsync(
    driver.call(() => t.fail()),
    CLOSED,
  );
  await Promise.all([pending, closing, driver[Symbol.asyncDispose]()]);
  t.deepEqual(log, ['start', 'abort', 'close']);
  t.like(runtime.metrics(), { fibers: 0, registrations: 0, timers: 0 });
});

test('the timeout fires in the context of the opening, also after unref', async (t) => {
  const storage = new AsyncLocalStorage();
  const stores = [];
  const onTimeout = () => stores.push(storage.getStore());
  const driver = await storage.run('opening', () => openDriver({ ...IDLE, onTimeout }));
  storage.run('other', () => driver.unref().setTimeout(5));
  await until(() => stores.length > 0);
  t.deepEqual([stores, driver.hasRef()], [['opening'], false]);
  await driver.close();
});

test('what the library throws is the rejection', async (t) => {
  const error = new Error('from the library');
  const { stack } = error;
  const fail = () => {
    throw error;
  };
  await t.throwsAsync(openDriver({ ...IDLE, open: fail }), { is: error });
  const driver = await openDriver({ ...IDLE, close: fail });
  await t.throwsAsync(driver.call(fail), { is: error });
  await t.throwsAsync(driver.async(fail), { is: error });
  t.is(error.stack, stack);
  await t.throwsAsync(driver.close(), { is: error });
});

test('misuse is refused', async (t) => {
  const unopened = { ...IDLE, open: () => t.fail() };
  await t.throwsAsync(openDriver(), { ...INVALID, message: /openDriver/ });
  await t.throwsAsync(openDriver({ open() {} }), { ...INVALID, message: /onReady/ });
  await t.throwsAsync(openDriver(unopened, { unref: true }), INVALID);
  await t.throwsAsync(openDriver(unopened, { signal: AbortSignal.abort() }), {
    name: 'AbortError',
  });
  const driver = await openDriver(IDLE);
  await t.throwsAsync(driver.call('function'), INVALID);
  await t.throwsAsync(driver.async(t.fail, AbortSignal.abort()), INVALID);
  await driver.close();
});

const WAITING = `
  import { socketPair, write } from 'tidepoll/os';
  import { openDriver } from 'tidepoll/promises';
  const [[fd, peer], [later]] = [socketPair(), socketPair()];
  const onReady = () => (console.log('ready'), driver.close());
  const driver = await openDriver({ open() {}, onReady, onTimeout() {} });
  driver.watch(fd, { reads: true });
  driver.setTimeout(1e12);
  await new Promise((resolve) => setTimeout(resolve, 20));
  driver.unref().watch(later, { reads: true });
`;

testOnEachSystem('unref lets the process end, and ref undoes it', async (t, _, name) => {
  const outputOf = async (rest) => {
    const args = ['--input-type=module', '-e', WAITING + rest];
    const options = { env: { ...process.env, TIDEPOLL_SYSTEM: name }, timeout: 60_000 };
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args, options);
    return stdout + stderr;
  };
  t.is(await outputOf('driver.async(() => {});'), '');
  const late = 'driver.ref(); setTimeout(() => write(peer, Buffer.of(1)), 50).unref();';
  t.is(await outputOf(late), 'ready\n');
});
