import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';

const [SEQUENCE, SET, INTEGER, BITS, OID, UTF8, TIME] = [0x30, 0x31, 2, 3, 6, 12, 24];

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}

/** A throwaway certificate, made here so that no key is committed and no openssl is needed. */
export function selfSigned(commonName) {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = der(SEQUENCE, der(OID, [42, 134, 72, 206, 61, 4, 3, 2]));
  const name = der(SEQUENCE, der(SET, der(SEQUENCE, der(OID, [85, 4, 3]), der(UTF8, commonName))));
  const validity = der(SEQUENCE, der(TIME, '20000101000000Z'), der(TIME, '99991231235959Z'));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const body = der(SEQUENCE, der(INTEGER, [1]), ecdsaWithSha256, name, validity, name, subjectKey);
  const signed = der(
    SEQUENCE,
    body,
    ecdsaWithSha256,
    der(BITS, [0], sign('sha256', body, privateKey)),
  );
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    cert: new X509Certificate(signed).toString(),
  };
}
