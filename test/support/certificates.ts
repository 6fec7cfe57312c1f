import {
  BasicConstraintsExtension,
  SubjectAlternativeNameExtension,
  X509CertificateGenerator,
} from '@peculiar/x509';
import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { scratchFolder } from './process.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** A certificate for these hosts. Without an `issuer` that was made here, it is its own authority. */
export async function makeCertificate(hosts = ['127.0.0.1'], { name = 'test', issuer = undefined } = {}) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const names = hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value }));
  const certificate = await X509CertificateGenerator.create(
    {
      subject: `CN=${name}`,
      issuer: `CN=${issuer?.name ?? name}`,
      publicKey: keys.publicKey,
      signingKey: issuer?.signingKey ?? keys.privateKey,
      signingAlgorithm: ALGORITHM,
      notBefore: new Date(Date.now() - 60_000),
      extensions: [
        new BasicConstraintsExtension(!issuer),
        ...(names.length > 0 ? [new SubjectAlternativeNameExtension(names)] : []),
      ],
    },
    webcrypto,
  );
  return {
    name,
    signingKey: keys.privateKey,
    cert: certificate.toString('pem'),
    key: KeyObject.from(keys.privateKey).export({ format: 'pem', type: 'pkcs8' }),
  };
}

/** A certificate that is its own authority, in files that are removed when the test file ends. */
export async function certificateFiles(hosts?: string[]) {
  const { cert, key } = await makeCertificate(hosts);
  return { cert, key, certFile: pemFile(cert), keyFile: pemFile(key) };
}

export function pemFile(content: string): string {
  const path = join(scratchFolder(), 'file.pem');
  writeFileSync(path, content);
  return path;
}
