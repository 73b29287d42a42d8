import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto';
import { createServer } from 'node:https';
import { getCACertificates, setDefaultCACertificates } from 'node:tls';
import { listen } from './http.ts';

const hex = (text) => Buffer.from(text, 'hex');

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), body]);
}
const sequence = (...parts) => der(0x30, ...parts);

/** RFC 5280 §4.1, for 127.0.0.1. Node makes no certificates, and a key in the repository alarms scanners. */
function selfSigned() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const ecdsaWithSha256 = sequence(der(6, hex('2a8648ce3d040302')));
  const name = sequence(der(0x31, sequence(der(6, hex('550403')), der(12, crypto.randomUUID()))));
  const altName = sequence(der(6, hex('551d11')), der(4, sequence(der(0x87, [127, 0, 0, 1]))));
  const body = sequence(
    der(0xa0, der(2, [2])),
    der(2, [1]),
    ecdsaWithSha256,
    name,
    sequence(der(0x17, '200101000000Z'), der(0x18, '99991231235959Z')),
    name,
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(altName)),
  );
  const signed = sequence(body, ecdsaWithSha256, der(3, [0], sign('sha256', body, privateKey)));
  return {
    cert: new X509Certificate(signed).toString(),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  };
}

/** Like `listen`, over TLS, with a certificate that this process trusts unless told not to. */
export async function listenSecurely(handler, { trusted = true } = {}) {
  const identity = selfSigned();
  if (trusted) setDefaultCACertificates([...getCACertificates(), identity.cert]);
  return (await listen(createServer(identity, handler))).replace('http:', 'https:');
}
