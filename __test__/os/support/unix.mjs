import { closeSync, constants, openSync } from 'node:fs';
import koffi from 'koffi';

const F_GETFL = 3;

const libc = (prototype) => koffi.load(null).func(prototype);

/** Gives a function that closes `fd` the first time, and calls it after the test. */
export function closer(t, fd) {
  let open = true;
  const close = () => {
    if (open) closeSync(fd);
    open = false;
  };
  t.teardown(close);
  return close;
}

/** A real pseudo-terminal, with both sides open and blocking. */
export function openPty(t) {
  const flags = constants.O_RDWR | constants.O_NOCTTY;
  const master = openSync('/dev/ptmx', flags);
  libc('int grantpt(int)')(master);
  libc('int unlockpt(int)')(master);
  const path = libc('const char *ptsname(int)')(master);
  const slave = openSync(path, flags);
  return { master, slave, path, closeMaster: closer(t, master), closeSlave: closer(t, slave) };
}

export function isBlocking(fd) {
  return (libc('int fcntl(int, int)')(fd, F_GETFL) & constants.O_NONBLOCK) === 0;
}

/** The speed and control flags of a terminal on Linux. */
export function lineSettings(fd) {
  const TCGETS2 = 0x802c542a;
  const termios2 = new Uint32Array(11);
  libc('int ioctl(int, unsigned long, void *)')(fd, TCGETS2, termios2);
  return { control: termios2[2], speed: termios2[10] };
}
