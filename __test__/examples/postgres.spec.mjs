import { IO } from 'tidepoll';
import { errorOf } from '../support/effects.mjs';
import { LOGIN, PACKAGES, usePostgres } from './postgres-server.mjs';
import { freePort, loadExample, staysIdle, testOnAnySystem } from './support.mjs';

const example = await loadExample('postgres', PACKAGES);

if (example) {
  const server = usePostgres();
  const connect = (where = `hostaddr=127.0.0.1 port=${server.port}`) =>
    example.connect(`${where} ${LOGIN}`);

  testOnAnySystem('it connects, and queries take turns', async (t, runtime) => {
    const [sum, error, nulls] = await runtime.runPromise(
      connect().use(({ query }) =>
        IO.parTraverse(
          [
            query('select $1::int + 1', [41]),
            errorOf(query('select 1/0')),
            query("select $1::text, ''", [null]),
          ],
          (io) => io,
        ),
      ),
    );
    t.deepEqual(sum, [['42']]);
    t.regex(error.message, /division by zero/);
    t.deepEqual(nulls, [[null, '']]);
    t.like(runtime.metrics(), { fibers: 0, registrations: 0, timers: 0 });
  });

  testOnAnySystem(
    'a refusal fails the connection, or leads to the next host',
    async (t, runtime) => {
      const refusing = await freePort();
      const one = (where) => connect(where).use(({ query }) => query('select 1'));
      const error = await runtime.runPromise(errorOf(one(`hostaddr=127.0.0.1 port=${refusing}`)));
      t.regex(error.message, /Connection refused/);
      // libpq closes the first socket and opens the second, with the same number, in one call.
      const both = `hostaddr=127.0.0.1,127.0.0.1 port=${refusing},${server.port}`;
      t.deepEqual(await runtime.runPromise(one(both)), [['1']]);
    },
  );

  testOnAnySystem('a large result and a large parameter arrive intact', async (t, runtime) => {
    const sql = "select i, lpad(i::text, 200, '.') from generate_series(1, 100000) i";
    const [rows, lengths] = await runtime.runPromise(
      connect().use(({ query }) =>
        IO.both(query(sql), query('select length($1)', ['x'.repeat(2e7)])),
      ),
    );
    t.is(rows.length, 100_000);
    t.true(rows.every(([i, text], at) => i === `${at + 1}` && text === i.padStart(200, '.')));
    t.deepEqual(lengths, [['20000000']]);
  });

  testOnAnySystem('COPY ends the connection with an error', async (t, runtime) => {
    const copy = connect().use(({ query }) => query('copy (select 1) to stdout'));
    await t.throwsAsync(runtime.runPromise(copy), { message: 'COPY is not wrapped' });
  });

  testOnAnySystem('NOTIFY wakes an idle connection that listens', async (t, runtime) => {
    const [listener, release] = await runtime.runPromise(connect().allocated);
    await runtime.runPromise(listener.query('listen news'));
    const next = runtime.runPromise(listener.notification);
    await staysIdle(t, runtime);
    await runtime.runPromise(connect().use(({ query }) => query("notify news, 'high tide'")));
    t.like(await next, { channel: 'news', payload: 'high tide' });
    await runtime.runPromise(release);
  });

  testOnAnySystem(
    'a server killed in mid-query fails everything that waits',
    async (t, runtime) => {
      const running = "select pid from pg_stat_activity where wait_event = 'PgSleep'";
      const findSleeper = ({ query }) =>
        query(running).flatMap((rows) =>
          rows.length > 0 ? IO.pure(rows[0][0]) : findSleeper({ query }),
        );
      const [{ query, notification }, release] = await runtime.runPromise(connect().allocated);
      const waits = [query('select pg_sleep(100)'), query('select 1'), notification];
      const errors = runtime.runPromise(IO.parTraverse(waits, errorOf));

      // The query runs in a child of the server, which gets no chance to say goodbye.
      process.kill(Number(await runtime.runPromise(connect().use(findSleeper))), 'SIGKILL');
      await server.stop();
      for (const { message } of await errors) t.regex(message, /server closed the connection/);
      t.is(await runtime.runPromise(errorOf(query('select 1'))), (await errors)[0]);
      await staysIdle(t, runtime);
      t.is(runtime.metrics().registrations, 0);
      await runtime.runPromise(release);
      await server.start();
    },
  );
}
