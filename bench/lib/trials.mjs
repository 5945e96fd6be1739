// The ways to measure a contestant. A trial takes a stage, starts what it needs there, and returns
// a function that takes one sample of a given length.

import { closeSync, readFileSync } from 'node:fs';
import { selfSigned } from '../../__test__/interop/certificate.mjs';
import { Child } from './child.mjs';
import { compileTlsLoad, installOriginals, LOAD, TLS_LOAD } from './setup.mjs';

const portOf = async (child) => (await child.expect(/listening on port (\d+)/))[1];

/** The processes and descriptors of one contestant in one row. */
export class Stage {
  #cleanups = [];

  constructor(contestant, settings) {
    this.contestant = contestant;
    this.settings = settings;
  }

  defer(cleanup) {
    this.#cleanups.push(cleanup);
  }

  #start(name, command, options) {
    const child = new Child(name, command, options);
    this.defer(() => child.stop());
    return child;
  }

  startContestant({ flags = [], descriptors, bothCores = false, env, args = [] } = {}) {
    const { label, command } = this.contestant;
    const { cores, wrap, nodeFlags } = this.settings;
    return this.#start(label, [...command([...flags, ...nodeFlags]), ...args], {
      cores: bothCores ? [cores.generator, cores.server] : [cores.server],
      env: { ...this.contestant.env, ...env },
      wrap,
      descriptors,
    });
  }

  async startServer(options) {
    const child = this.startContestant(options);
    return { child, port: await portOf(child) };
  }

  startLoad(
    { child, port = 0 },
    { workload, concurrency = 1, size = 64, seconds = 0, descriptors, program = LOAD },
  ) {
    const command = [program, workload, port, child.pid, concurrency, size, seconds].map(String);
    const cores = [this.settings.cores.generator];
    return this.#start('the load generator', command, { cores, descriptors });
  }

  /** Opens idle connections, which `close` checks once more. */
  async hold(server, concurrency) {
    const holder = this.startLoad(server, { workload: 'hold', concurrency });
    await holder.expect(/^holding$/);
    this.defer(() => holder.finish());
  }

  /** Runs every clean-up, last first, and throws the first failure. */
  async close() {
    const failures = [];
    for (const cleanup of this.#cleanups.splice(0).reverse()) {
      await Promise.resolve()
        .then(cleanup)
        .catch((error) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }
}

const sampler = (stage, server, load) => (seconds) =>
  stage.startLoad(server, { ...load, seconds }).result(seconds);

/** A server under one of the generator's workloads, beside the contestant's idle connections. */
export const underLoad = (load, serverOptions) => async (stage) => {
  const server = await stage.startServer(serverOptions);
  if (stage.contestant.idle) await stage.hold(server, stage.contestant.idle);
  return sampler(stage, server, load);
};

/** A server under the paced workload, whose connections stay open from one sample to the next. */
export const underPacedLoad = (load) => async (stage) => {
  const server = await stage.startServer();
  // A light load would take minutes to have the server's code optimised. In two parts, since the
  // first connections to close make V8 discard optimised code.
  const saturate = sampler(stage, server, { ...load, workload: 'echo' });
  await saturate(stage.settings.warmup / 4);
  await saturate(stage.settings.warmup / 4);
  const generator = stage.startLoad(server, { ...load, workload: 'paced' });
  stage.defer(() => generator.finish());
  return (seconds) => {
    generator.send(seconds);
    return generator.result(seconds);
  };
};

export const overTls = (load) => async (stage) => {
  await compileTlsLoad();
  const env = { BENCH_IDENTITY: JSON.stringify(selfSigned('bench')) };
  const server = await stage.startServer({ env });
  return sampler(stage, server, { ...load, program: TLS_LOAD });
};

export async function eventfdPingPong(stage) {
  const { default: koffi } = await import('koffi');
  const eventfd = koffi.load('libc.so.6').func('int eventfd(unsigned int, int)');
  const [EFD_NONBLOCK, EFD_CLOEXEC] = [0o4000, 0o2000000];
  const descriptors = ['ping', 'pong'].map((name) => {
    const fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (fd < 0) throw new Error(`eventfd failed for ${name} with errno ${koffi.errno()}`);
    stage.defer(() => closeSync(fd));
    return fd;
  });
  const child = stage.startContestant({ descriptors });
  await child.expect(/ready$/);
  return sampler(stage, { child }, { workload: 'eventfd', descriptors });
}

async function residentBytes(child) {
  child.signal('SIGUSR2');
  await child.expect(/collected$/);
  const [, kibibytes] = /^RssAnon:\s*(\d+)/m.exec(
    readFileSync(`/proc/${child.pid}/status`, 'utf8'),
  );
  return kibibytes * 1024;
}

/** Each sample needs a fresh process, as one that has freed memory would use it again. */
export const idleMemory = (connections) => (stage) => async () => {
  // These pay for whatever is loaded and compiled at first use.
  const first = 100;
  // V8 would otherwise add up to 32 MiB of young generation, which is no connection's memory.
  const server = await stage.startServer({ flags: ['--expose-gc', '--max-semi-space-size=1'] });
  await stage.hold(server, first);
  const before = await residentBytes(server.child);
  await stage.hold(server, connections - first);
  const after = await residentBytes(server.child);
  await stage.close();
  return { count: connections - first, total: connections, bytes: after - before };
};

/** A program that starts its own peer, warms up, measures once and exits: see children/row.mjs. */
export const wholeRun = (folder) => async (stage) => {
  await installOriginals(folder);
  return async (seconds) => {
    const child = stage.startContestant({ bothCores: true, args: [String(3000 * seconds)] });
    const { work, ...rest } = await child.result(3 * seconds);
    await stage.close();
    return { count: work, total: work, ...rest };
  };
};

/** A program that times itself: see effects/serve.mjs. */
export const selfTimed = (program) => async (stage) => {
  const child = stage.startContestant();
  await child.expect(/ready$/);
  return (seconds) => {
    child.send(`${program} ${seconds}`);
    return child.result(seconds);
  };
};
