import assert from 'node:assert/strict';
import pg from 'pg';
import { withFullPort } from './full-port.mjs';
import { checkSocket, finished, host, net, port } from './subject.mjs';

const settings = {
  ...{ host, port, user: 'tester', database: 'postgres', keepAlive: true },
  stream: () => new net.Socket(),
};

for (const ssl of [false, { rejectUnauthorized: false }]) {
  const pool = new pg.Pool({
    ...settings,
    ssl,
    max: 3,
    idleTimeoutMillis: 0,
    allowExitOnIdle: true,
  });
  if (!ssl) pool.on('connect', ({ connection }) => checkSocket(connection.stream));
  const one = async (text, ...values) => (await pool.query(text, values)).rows[0];

  const sql = 'select pg_backend_pid() as pid, reverse($1) as text';
  const inputs = Array.from({ length: 30 }, (_, at) => `a${'b'.repeat(at * 30_000)}`);
  const rows = await Promise.all(inputs.map((input) => one(sql, input)));
  assert.ok(rows.every(({ text }, at) => text === `${inputs[at].slice(1)}a`));
  assert.equal(new Set(rows.map(({ pid }) => pid)).size, 3);
  const encrypted = await one('select ssl from pg_stat_ssl where pid = pg_backend_pid()');
  assert.equal(encrypted.ssl, Boolean(ssl));

  const slow = pool.query({ text: 'select pg_sleep(2)', query_timeout: 30 });
  await assert.rejects(slow, { message: 'Query read timeout' });

  const victim = await pool.connect();
  victim.on('error', () => {});
  const [{ pid }] = (await victim.query('select pg_backend_pid() as pid')).rows;
  const endless = victim.query(new pg.Query("select repeat('x', 1000), generate_series(1, 1e9)"));
  // The backend is a child of the test's own server. This signal ends it alone, in mid-reply.
  endless.once('row', () => process.kill(pid, 'SIGTERM')).on('row', () => {});
  const error = await new Promise((resolve) => endless.on('error', resolve));
  assert.match(error.message, /terminat|ECONNRESET/);
  victim.release(true);

  // The pool stays open, with idle connections that must let the process exit.
  assert.deepEqual(await one('select 1 as alive'), { alive: 1 });
}

// With the recipe as without it, an end lets a query finish, and a connect times out.
for (const stream of [undefined, settings.stream]) {
  const pool = new pg.Pool({ ...settings, stream });
  const client = await pool.connect();
  const query = client.query('select pg_sleep(0.02)').finally(() => client.release());
  await pool.end();
  assert.equal((await query).rowCount, 1);
  await withFullPort(async (port) => {
    const waiting = new pg.Client({ ...settings, stream, port, connectionTimeoutMillis: 30 });
    await assert.rejects(waiting.connect(), { message: 'timeout expired' });
  });
}
finished();
