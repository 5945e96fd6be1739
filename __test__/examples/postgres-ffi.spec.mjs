import { isBuiltin } from 'node:module';
import test from 'ava';
import { LOGIN, PACKAGES, usePostgres } from './postgres-server.mjs';
import { freePort, loadExample, testOnAnySystem, until } from './support.mjs';

const hasFfi = isBuiltin('node:ffi');
if (!hasFfi) test.skip('postgres-ffi (skipped: it needs the node:ffi of Node.js 26)', () => {});
const example = hasFfi && (await loadExample('postgres-ffi', PACKAGES));

if (example) {
  const server = usePostgres();
  const connect = (runtime, where = `hostaddr=127.0.0.1 port=${server.port}`) =>
    example.connect(`${where} ${LOGIN}`, { runtime });

  testOnAnySystem('queries take turns, and one that fails harms no other', async (t, runtime) => {
    const { query, close } = await connect(runtime);
    const [sum, , , texts] = await Promise.all([
      query('select $1::int + 1', [41]),
      t.throwsAsync(query('select 1/0'), { message: /division by zero/ }),
      t.throwsAsync(query('select $1', ['a\0b']), { message: /null character/ }),
      query('select $1::text, $2::text, $3::text', [null, '', 'tide']),
    ]);
    t.deepEqual([sum, texts], [[['42']], [[null, '', 'tide']]]);
    await t.throwsAsync(query('copy (select 1) to stdout'), { message: 'COPY is not wrapped' });
    await close();
    await t.throwsAsync(query('select 1'), { code: 'ERR_TIDEPOLL_CLOSED' });
    t.like(runtime.metrics(), { fibers: 0, registrations: 0, timers: 0 });
  });

  testOnAnySystem('a refusal rejects, unless a second host answers', async (t, runtime) => {
    const port = await freePort();
    await t.throwsAsync(connect(runtime, 'no-such=option'), { message: /invalid connection/ });
    await t.throwsAsync(connect(runtime, `hostaddr=127.0.0.1 port=${port}`), {
      message: /refused/,
    });
    t.is(runtime.metrics().fibers, 0);
    const second = await connect(
      runtime,
      `hostaddr=127.0.0.1,127.0.0.1 port=${port},${server.port}`,
    );
    t.deepEqual(await second.query('select 1'), [['1']]);
    await second.close();
  });

  testOnAnySystem('megabytes go to the server and back', async (t, runtime) => {
    const { query, close } = await connect(runtime);
    const text = 'high water '.repeat(1e6);
    t.true((await query('select $1::text', [text]))[0][0] === text);
    await close();
  });

  testOnAnySystem('an aborted query that waits its turn is never sent', async (t, runtime) => {
    const { query, close } = await connect(runtime);
    await query('create temporary table marks (mark int)');
    const abort = new AbortController();
    const statements = ['select pg_sleep(0.2)', 'insert into marks values (1)'];
    const aborted = statements.map((sql) => query(sql, [], { signal: abort.signal }));
    await new Promise(setImmediate);
    abort.abort();
    await Promise.all(aborted.map((each) => t.throwsAsync(each, { name: 'AbortError' })));
    t.deepEqual(await query('select count(*) from marks'), [['0']]);
    await close();
  });

  testOnAnySystem('a connection that the server ends fails its queries', async (t, runtime) => {
    const { query, close } = await connect(runtime);
    const statements = ['select pg_terminate_backend(pg_backend_pid())', 'select 1'];
    const message = /server closed the connection|no connection to the server/;
    await Promise.all(statements.map((sql) => t.throwsAsync(query(sql), { message })));
    await until(() => runtime.metrics().registrations === 0);
    await close();
  });
}
