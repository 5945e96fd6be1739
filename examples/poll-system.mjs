// A complete polling system on poll(2), written with tidepoll's public API and koffi.
// It is for Node.js on Unix. docs/write-a-polling-system.md walks through it.
//
//   const runtime = createRuntime({ system: PollSystem });

import { closeSync, constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { devNull, constants as os } from 'node:os';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import { selectorSystem } from 'tidepoll';
import { close, pipe, read, write } from 'tidepoll/os';

const libc = koffi.load(null);
const poll = libc.func('int poll(void *fds, unsigned long count, int milliseconds)');
const dup2 = libc.func('int dup2(int from, int to)');
const fcntl = libc.func('int fcntl(int fd, int command, ...)');

const POLLIN = 1;
const POLLOUT = 4;
const F_SETFD = 2;
const F_GETFL = 3;
const F_SETFL = 4;
const FD_CLOEXEC = 1;
const INT_MAX = 2 ** 31 - 1;

/** A `struct pollfd` is `int fd; short events; short revents`. */
const POLLFD = { size: 8, events: 4, revents: 6 };

function systemError(errno, syscall, subject) {
  const code = getSystemErrorName(-errno);
  const error = new Error(`${syscall} ${code} (${subject})`);
  return Object.assign(error, { code, errno: -errno, syscall });
}

/** Gives `fd` a second number, which Node closes if this thread is a worker that gets terminated. */
function duplicate(fd) {
  // koffi would cut a larger number down to some other descriptor.
  if (fd > INT_MAX || fcntl(fd, F_GETFL) < 0) {
    throw systemError(os.errno.EBADF, 'register', `descriptor ${fd}`);
  }
  // Node tracks only the numbers that `fs` opened, so the duplicate takes the place of one.
  const copy = openSync(devNull, 'r');
  dup2(fd, copy);
  fcntl(copy, F_SETFD, 'int', FD_CLOEXEC);
  return copy;
}

/** Returns whether `fd` was blocking before. */
function setBlocking(fd, blocking) {
  const flags = fcntl(fd, F_GETFL);
  const was = (flags & constants.O_NONBLOCK) === 0;
  if (was !== blocking) fcntl(fd, F_SETFL, 'int', flags ^ constants.O_NONBLOCK);
  return was;
}

function toPollfds(entries) {
  const fds = new DataView(new ArrayBuffer(entries.length * POLLFD.size));
  for (const [index, { fd, events }] of entries.entries()) {
    fds.setInt32(index * POLLFD.size, fd, true);
    fds.setInt16(index * POLLFD.size + POLLFD.events, events, true);
  }
  return fds;
}

/** The watches of all runtimes on this thread. Two of them may share an open file, and so a mode. */
const watches = new Set();

/** @implements {import('tidepoll').Watch} */
class PollWatch {
  /** The directions that are armed. */
  events = 0;

  constructor(selector, fd, listener) {
    this.selector = selector;
    this.listener = listener;
    // The owner may close its number at any time, and somebody else may get it.
    this.fd = duplicate(fd);
    this.restores = setBlocking(this.fd, false);
    watches.add(this);
  }

  arm(direction) {
    this.setEvents(this.events | (direction === 'read' ? POLLIN : POLLOUT));
  }

  /** poll(2) is level-triggered, so a direction that stayed armed after its report would spin. */
  deliver(revents) {
    if (revents & ~(POLLIN | POLLOUT)) {
      this.setEvents(0);
      this.listener.hungUp();
      return;
    }
    this.setEvents(this.events & ~revents);
    if (revents & POLLIN) this.listener.readable();
    if (revents & POLLOUT) this.listener.writable();
  }

  close() {
    this.setEvents(0);
    watches.delete(this);
    if (this.restores) {
      setBlocking(this.fd, true);
      // A watch that has turned blocking too has the same open file, and restores it later.
      const heir = [...watches].find((other) => setBlocking(other.fd, false));
      if (heir !== undefined) heir.restores = true;
    }
    closeSync(this.fd);
  }

  setEvents(events) {
    if (events === this.events) return;
    this.events = events;
    // Even with no events, poll(2) would report a hang-up again and again.
    if (events === 0) this.selector.armed.delete(this);
    else this.selector.armed.add(this);
    this.selector.lookout?.interrupt();
  }
}

/** Blocks in poll(2) on a thread of Node's pool, only to say when it is worth polling again. */
class Lookout {
  wake = undefined;
  state = 'idle';
  fds = undefined;

  constructor() {
    const { reader, writer } = pipe();
    this.bell = duplicate(reader);
    close(reader);
    this.ringer = writer;
    // Node ends a worker by closing its handles, and then waits for the pool. This one's close
    // hangs the bell up, which ends the poll.
    this.ringerHandle = new Socket({ fd: writer, readable: false }).unref();
  }

  /** A pending call keeps the process alive. */
  start(armed) {
    if (this.state !== 'idle') return;
    this.state = 'waiting';
    // An exit waits for the pool as well.
    process.once('exit', this.interrupt);
    // The kernel writes to the array until the call returns, and koffi does not keep it alive.
    this.fds = new Uint8Array(toPollfds([{ fd: this.bell, events: POLLIN }, ...armed]).buffer);
    poll.async(this.fds, armed.size + 1, -1, () => this.returned());
  }

  interrupt = () => {
    if (this.state !== 'waiting') return;
    this.state = 'interrupted';
    write(this.ringer, Uint8Array.of(1));
  };

  returned() {
    process.off('exit', this.interrupt);
    if (this.state === 'closed') return closeSync(this.bell);
    if (this.state === 'interrupted') read(this.bell, new Uint8Array(1));
    this.state = 'idle';
    this.wake?.();
  }

  close() {
    this.ringerHandle.destroy();
    // A pending call may not have begun, and needs the bell's number until it returns.
    if (this.state === 'idle') closeSync(this.bell);
    this.state = 'closed';
  }
}

/** @implements {import('tidepoll').Selector} */
class PollSelector {
  armed = new Set();
  lookout = undefined;

  watch(fd, _interest, listener) {
    return new PollWatch(this, fd, listener);
  }

  select(nanos) {
    const armed = [...this.armed];
    const fds = toPollfds(armed);
    const milliseconds = nanos < 0 ? -1 : Math.min(Math.ceil(nanos / 1e6), INT_MAX);
    if (poll(new Uint8Array(fds.buffer), armed.length, milliseconds) < 0) {
      const errno = koffi.errno();
      // The loop calls again with the time that is left.
      if (errno === os.errno.EINTR) return;
      throw systemError(errno, 'poll', `${armed.length} descriptors`);
    }
    for (const [index, watch] of armed.entries()) {
      const revents = fds.getInt16(index * POLLFD.size + POLLFD.revents, true);
      if (revents !== 0) watch.deliver(revents);
    }
  }

  attach(wake) {
    this.lookout ??= new Lookout();
    const { lookout, armed } = this;
    lookout.wake = wake;
    return {
      park: (keepAlive) => (keepAlive ? lookout.start(armed) : lookout.interrupt()),
      detach() {
        lookout.wake = undefined;
        lookout.interrupt();
      },
    };
  }

  close() {
    this.lookout?.close();
  }
}

/** @type {import('tidepoll').PollingSystem} */
export const PollSystem = selectorSystem('poll', () => new PollSelector());
