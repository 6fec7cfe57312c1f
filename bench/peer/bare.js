// The limits: a server that only signs a token, or only checks a password.
import { verify } from '@node-rs/argon2';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';
import { Signer } from '../../dist/keys/signer.js';
import { SERVICE_CLAIMS } from '../support/claims.js';
import { PASSWORD } from '../support/workloads.js';

const { PORT, ALGORITHM = 'RS256', PASSWORD_HASH } = process.env;
const { publicKey, privateKey } =
  ALGORITHM === 'RS256'
    ? generateKeyPairSync('rsa', { modulusLength: 2048 })
    : generateKeyPairSync('ec', { namedCurve: 'P-256' });
const signer = new Signer(ALGORITHM, privateKey);
// More hashes at once than there are cores are slower.
const limit = pLimit(availableParallelism());

async function answer({ url }) {
  if (url === '/jwks') return { keys: [publicKey.export({ format: 'jwk' })] };
  if (url === '/password') return { matches: await limit(verify, PASSWORD_HASH, PASSWORD) };
  const iat = Math.floor(Date.now() / 1000);
  const claims = { sub: 'client-1', iat, exp: iat + 3600, jti: randomUUID(), ...SERVICE_CLAIMS };
  return { access_token: await signer.sign('at+jwt', claims) };
}

createServer(async (request, response) => {
  response.setHeader('content-type', 'application/json').end(JSON.stringify(await answer(request)));
}).listen(PORT, '127.0.0.1', () => console.log('The bare server is ready'));
