import tls from 'node:tls';
import { connectTls, listenTls } from 'tidepoll/promises';
import { selfSigned } from '../interop/certificate.mjs';
import { ask, CLOSED, codeOf, echo, INVALID, identity, trusting } from '../promises/support.mjs';
import { testOnBothPaths } from './support.mjs';

const renewed = selfSigned('localhost');

async function echoServer(runtime, options) {
  const listener = await listenTls({ ...identity, ...options, runtime });
  listener.serve(echo).catch(() => {});
  const dial = (more) => connectTls({ ...listener.address, ...trusting, ...more, runtime });
  const talk = async (more) => ask(await dial(more), 'hello');
  return { listener, dial, talk };
}

testOnBothPaths('a new certificate is for later connections alone', async (t, runtime) => {
  const { listener, dial, talk } = await echoServer(runtime);
  const early = await dial();
  await listener.setSecureContext(renewed);
  t.is(await talk({ ca: renewed.cert }), 'hello');
  await t.throwsAsync(dial(), { code: 'DEPTH_ZERO_SELF_SIGNED_CERT' });
  t.is(await ask(early, 'still here'), 'still here');
});

testOnBothPaths('a ready context and files can replace each other', async (t, runtime) => {
  const { listener, talk } = await echoServer(runtime);
  await listener.setSecureContext({ secureContext: tls.createSecureContext(renewed) });
  t.is(await talk({ ca: renewed.cert }), 'hello');
  // The first certificate must not come back.
  await t.throwsAsync(listener.setSecureContext({ minVersion: 'TLSv1.3' }), INVALID);
  await listener.setSecureContext(identity);
  t.is(await talk(), 'hello');
});

testOnBothPaths('the options that are left out go on to hold', async (t, runtime) => {
  const [member, newcomer] = [selfSigned('member'), selfSigned('newcomer')];
  const strict = { requestCert: true, ca: member.cert, minVersion: 'TLSv1.3' };
  const { listener, talk } = await echoServer(runtime, strict);
  const admits = async (options) =>
    (await talk({ ca: renewed.cert, ...options }).catch(() => {})) === 'hello';
  await listener.setSecureContext(renewed);
  t.true(await admits(member));
  t.false(await admits(newcomer));
  t.false(await admits({ ...member, maxVersion: 'TLSv1.2' }));
  await listener.setSecureContext({ ca: newcomer.cert });
  t.true(await admits(newcomer));
  t.false(await admits(member));
});

testOnBothPaths('a certificate that is refused changes nothing', async (t, runtime) => {
  const { listener, talk } = await echoServer(runtime);
  for (const options of [undefined, { cert: renewed.cert }, { ...renewed, requestCert: true }]) {
    await t.throwsAsync(listener.setSecureContext(options), INVALID);
  }
  const mismatched = listener.setSecureContext({ key: identity.key, cert: renewed.cert });
  t.regex(await codeOf(mismatched), /^ERR_OSSL_/);
  t.is(await talk(), 'hello');
  await listener.close();
  await t.throwsAsync(listener.setSecureContext(renewed), CLOSED);
});
