// A child's exit through Linux's pidfd, with no handler for SIGCHLD. It needs glibc 2.36.
//
//   run('sh', '-c', 'exit 3')

import { constants } from 'node:os';
import koffi from 'koffi';
import { IO, left, Resource, registerFileDescriptor, right } from 'tidepoll';
import { checked, descriptor, libc, systemError } from './libc.mjs';

const spawn = libc.func(
  'int posix_spawnp(_Out_ int *pid, const char *, void *, void *, const char **, const char **)',
);
const pidfdOpen = checked('int pidfd_open(int pid, unsigned int flags)');
const sendSignal = checked('int pidfd_send_signal(int fd, int signal, void *, unsigned int flags)');
const waitId = checked('int waitid(int kind, int id, void *info, int options)');
// biome-ignore format: the start of a siginfo_t for SIGCHLD
const Info = koffi.struct({
  signal: 'int', errno: 'int', code: 'int', pid: [koffi.sizeof('void *'), 'int'], uid: 'int', status: 'int',
});

const SIGINFO_SIZE = 128;
const P_PIDFD = 3;
const [WNOHANG, WEXITED] = [1, 4];
const CLD_EXITED = 1;

function start(command) {
  const pid = [0];
  const environment = Object.entries(process.env).map((entry) => entry.join('='));
  const errno = spawn(pid, command[0], null, null, [...command, null], [...environment, null]);
  if (errno !== 0) throw systemError('posix_spawnp', errno);
  return pidfdOpen(pid[0], 0);
}

function reap(fd) {
  const info = Buffer.alloc(SIGINFO_SIZE);
  waitId(P_PIDFD, fd, info, WEXITED | WNOHANG);
  const { pid, code, status } = koffi.decode(info, Info);
  if (pid === 0) return left(fd);
  return right(code === CLD_EXITED ? { status } : { signal: status });
}

/** Runs a program, and gives `{ status }` or `{ signal }`. A cancel kills it and waits for that. */
export function run(...command) {
  const child = Resource.gen(function* () {
    const fd = yield* descriptor(() => start(command));
    const handle = yield* registerFileDescriptor(fd, { reads: true });
    const exit = handle.pollReadRec(fd, () => IO.pure(reap(fd)));
    return { exit, kill: IO.delay(() => sendSignal(fd, constants.signals.SIGKILL, null, 0)) };
  });
  // Only the wait can be canceled, so that no child is left between its start and its finalizer.
  return IO.uncancelable((unmask) =>
    child.use(({ exit, kill }) => unmask(exit).onCancel(kill.flatMap(() => exit))),
  );
}
