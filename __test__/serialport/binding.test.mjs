import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { autoDetect } from '@serialport/bindings-cpp';
import test from 'ava';
import { start, systemNames } from '../os/support/program.mjs';
import { stty } from '../os/support/terminal.mjs';
import { onUart } from '../os/support/uart.mjs';
import { lineSettings, openPty } from '../os/support/unix.mjs';
import { countDescriptors } from '../support/census.mjs';
import { openPort, ours, testBoth } from './support.mjs';

const TOO_MUCH = Buffer.alloc(300_000);

testBoth('an open port has its options, and a descriptor', async (t, binding) => {
  const { port, path } = await openPort(t, binding, { dataBits: 7 });
  const flow = { rtscts: false, xon: false, xoff: false, xany: false };
  const line = { baudRate: 9600, dataBits: 7, stopBits: 1, parity: 'none', vmin: 1, vtime: 0 };
  t.deepEqual(port.openOptions, { path, lock: true, hupcl: true, ...flow, ...line });
  t.true(isatty(port.fd));
  await port.close();
  t.like(port, { isOpen: false, fd: null });
});

testBoth('a read fills only the part that it was given', async (t, binding) => {
  const { port, master } = await openPort(t, binding);
  const buffer = Buffer.from('......');
  writeSync(master, 'tide');
  const result = await port.read(buffer, 2, 3);
  t.deepEqual([result.bytesRead, result.buffer === buffer, `${buffer}`], [3, true, '..tid.']);
});

testBoth('a close cancels a pending read and write, and refuses the rest', async (t, binding) => {
  const { port } = await openPort(t, binding);
  const pending = [port.read(Buffer.alloc(1), 0, 1), port.write(TOO_MUCH)];
  const failures = Promise.all(pending.map((promise) => t.throwsAsync(promise)));
  // The original marks only what has got as far as waiting.
  if (binding !== ours) while (port.poller.listenerCount('writable') === 0) await sleep(1);
  await port.close();
  t.like(await failures, [{ canceled: true }, { canceled: true }]);
  const calls = { read: [Buffer.alloc(1), 0, 1], write: [TOO_MUCH], update: [{ baudRate: 50 }] };
  for (const name of 'close read write update set get getBaudRate flush drain'.split(' ')) {
    await t.throwsAsync(port[name](...(calls[name] ?? [{}])), { message: 'Port is not open' });
  }
});

testBoth('bad arguments are rejected, and never thrown', async (t, binding) => {
  const { port, path } = await openPort(t, binding, { lock: false });
  const buffer = Buffer.alloc(4);
  for (const [promising, message] of [
    [() => binding.open(), /"options" is not an object/],
    [() => binding.open({ baudRate: 50 }), /"path"/],
    [() => binding.open({ path }), /"baudRate"/],
    [() => binding.open({ path, baudRate: 50, stopBits: 1.5 }), /stop ?bits/i],
    [() => binding.open({ path: `${path}x`, baudRate: 50 }), /No such file or directory, cannot/],
    [() => port.read('text', 0, 1), /"buffer" is not a Buffer/],
    [() => port.read(buffer, Number.NaN, 1), /"offset"/],
    [() => port.read(buffer, 0), /"length"/],
    [() => port.read(buffer, 2, 3), /buffer is too small/],
    [() => port.write('text'), /"buffer" is not a Buffer/],
    [() => port.update({}), /"options.baudRate" is not a number/],
    [() => port.set([]), /"options" is not an object/],
    [() => port.get(), /ioctl|ENOTTY/],
  ]) {
    await t.throwsAsync(promising(), { message });
  }
});

testBoth('the lines and the break are set together, and read', async (t, _, module) => {
  const program = async ({ require, module, path, uart }) => {
    const { binding, autoDetect } = require(module);
    const port = await (binding ?? autoDetect()).open({ path, baudRate: 9600 });
    const seen = [];
    for (const flags of [{ dtr: true, brk: true }, { rts: true, lowLatency: true }, {}]) {
      await port.set(flags);
      seen.push({ ...(await port.get()), brk: uart.breaking() === 1 });
    }
    await port.close();
    return seen;
  };
  const low = { cts: false, dsr: false, dcd: false, lowLatency: false, brk: false };
  const expected = [{ ...low, dsr: true, dcd: true, brk: true }, { ...low, cts: true }, low];
  t.deepEqual(await onUart(t, program, { data: { module } }), expected);
});

testBoth('a drain and a close leave the thread free', async (t, _, module) => {
  const program = async ({ require, module, path, uart, until, pending }) => {
    const { binding, autoDetect } = require(module);
    const port = await (binding ?? autoDetect()).open({ path, baudRate: 9600 });
    const seen = [];
    for (const name of ['drain', 'close']) {
      uart.hold(1);
      const call = port[name]();
      await until(uart.waiting);
      seen.push(await pending(call));
      uart.hold(0);
      await call;
    }
    return seen;
  };
  t.deepEqual(await onUart(t, program, { data: { module } }), [true, true]);
});

/** The modes that `binding` leaves on a terminal which another program has used. */
async function modesAfter(t, binding, options, use = () => {}) {
  const { path, slave, closeMaster, closeSlave } = openPty(t);
  stty(path, 'inpck', '-ignpar', 'iuclc', 'imaxbel', 'iutf8', 'olcuc', 'tostop', 'noflsh');
  const port = await binding.open({ path, baudRate: 9600, ...options });
  await use(port, path);
  const modes = [stty(path, '-g')[0], lineSettings(slave).speed];
  await port.close();
  closeSlave();
  closeMaster();
  return modes;
}

test('each spelling of an option leaves the terminal as the original does', async (t) => {
  const spellings = {
    parity: ['N', 'None', 'EVEN', 'e', 'O', 'Odd', '', null, false, 'off'],
    stopBits: ['2', '1', 0, 3, null],
    dataBits: ['7', '8', 7.5, null],
    baudRate: ['19200', 4800.5, '250000'],
    vmin: ['5', 0, null, 300],
    vtime: ['3', 2.5],
    rtsMode: ['Toggle', null, 7],
    rtscts: [1, 'yes', null],
    xon: [1, ''],
    xoff: ['false'],
    xany: [1],
  };
  for (const [name, values] of Object.entries(spellings)) {
    for (const options of values.map((value) => ({ [name]: value }))) {
      const original = await modesAfter(t, autoDetect(), options);
      t.deepEqual(await modesAfter(t, ours, options), original, JSON.stringify(options));
    }
  }
});

test('an update changes the speed and nothing else, as in the original', async (t) => {
  const use = (port, path) => {
    stty(path, 'icrnl', 'cstopb');
    return port.update({ baudRate: 1200.5 });
  };
  t.deepEqual(await modesAfter(t, ours, {}, use), await modesAfter(t, autoDetect(), {}, use));
});

testBoth('many pending drains take few descriptors', async (t, binding) => {
  const { port } = await openPort(t, binding);
  const before = countDescriptors();
  let most = 0;
  const send = async () => {
    await port.write(Buffer.from('x'));
    await port.drain();
    most = Math.max(most, countDescriptors() - before);
  };
  await Promise.all(Array.from({ length: 300 }, send));
  t.true(most < 10, `${most} more descriptors`);
});

test('each binding respects the lock of the other', async (t) => {
  const bindings = [ours, autoDetect()];
  for (const [holder, second] of [bindings, bindings.toReversed()]) {
    const { path } = await openPort(t, holder);
    await t.throwsAsync(second.open({ path, baudRate: 50 }), { message: /Cannot lock port/ });
  }
});

test('what differs from the original: the speed is told, hupcl is cleared, errors have codes', async (t) => {
  const { path, closeMaster } = openPty(t);
  stty(path, 'hupcl');
  const port = await ours.open({ path, baudRate: 250_000, hupcl: false, parity: 'mark' });
  t.deepEqual(await port.getBaudRate(), { baudRate: 250_000 });
  t.true(['-hupcl', 'cmspar'].every((word) => stty(path, '-a').includes(word)));
  await t.throwsAsync(ours.open({ path, baudRate: 50, dataBits: 9 }), { message: /^dataBits/ });
  await t.throwsAsync(ours.open({ path: '/dev/null', baudRate: 50 }), { code: 'ENOTTY' });
  const pending = [port.read(Buffer.alloc(1), 0, 1), port.write(TOO_MUCH), port.drain()];
  closeMaster();
  for (const error of await Promise.all(pending.map((promise) => t.throwsAsync(promise)))) {
    t.like(error, { code: 'ERR_TIDEPOLL_DISCONNECTED', disconnected: true, canceled: undefined });
  }
  await port.close();
  t.true(Array.isArray(await ours.list()));
});

for (const system of systemNames) {
  test(`${system}: only a pending call keeps the process alive`, async (t) => {
    const { path, master } = openPty(t);
    const program = async ({ require, data }) => {
      const port = await require('tidepoll/serialport').binding.open({ path: data, baudRate: 50 });
      port.read(Buffer.alloc(9), 0, 9).then(({ bytesRead }) => console.log(bytesRead));
      console.log('reading');
    };
    const { out, ended } = start(t, program, { system, data: path });
    await out.until('reading');
    await sleep(30);
    writeSync(master, 'tide');
    t.like(await ended, { code: 0, stdout: 'reading\n4\n' });
  });
}
