import koffi from 'koffi';

export const libc = koffi.load(null);

export function check(result) {
  if (result !== 0) throw new Error(`the restriction failed with errno ${koffi.errno()}`);
}

/**
 * Has system call number `call` fail with `errno` in this thread, and in all that it starts. It
 * still works where its first argument is among the descriptors `spared`.
 */
export function forbid(call, errno, spared = []) {
  const [LOAD_WORD, JUMP_IF_EQUAL, RETURN] = [0x20, 0x15, 0x06];
  // Offsets into `struct seccomp_data`: see seccomp(2).
  const [NUMBER, FIRST_ARGUMENT] = [0, 16];
  const [FAIL, ALLOW] = [0x0005_0000, 0x7fff_0000];
  const [PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, MODE_FILTER] = [22, 38, 2];
  const Rule = koffi.struct({ code: 'uint16', jt: 'uint8', jf: 'uint8', k: 'uint32' });
  const Program = koffi.struct({ length: 'uint16', rules: koffi.pointer(Rule) });
  const rules = [
    { code: LOAD_WORD, jt: 0, jf: 0, k: NUMBER },
    { code: JUMP_IF_EQUAL, jt: 0, jf: spared.length + 2, k: call },
    { code: LOAD_WORD, jt: 0, jf: 0, k: FIRST_ARGUMENT },
    ...spared.map((fd, index) => ({
      code: JUMP_IF_EQUAL,
      jt: spared.length - index,
      jf: 0,
      k: fd,
    })),
    { code: RETURN, jt: 0, jf: 0, k: FAIL | errno },
    { code: RETURN, jt: 0, jf: 0, k: ALLOW },
  ];
  const prctl = libc.func('prctl', 'int', ['int', 'long', koffi.pointer(Program), 'long', 'long']);
  check(prctl(PR_SET_NO_NEW_PRIVS, 1, null, 0, 0));
  check(prctl(PR_SET_SECCOMP, MODE_FILTER, { length: rules.length, rules }, 0, 0));
}
