// The limit: a server that checks nothing and only signs a token.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { Signer } from '../../dist/keys/signer.js';

const { PORT, ALGORITHM } = process.env;
const { publicKey, privateKey } =
  ALGORITHM === 'RS256'
    ? generateKeyPairSync('rsa', { modulusLength: 2048 })
    : generateKeyPairSync('ec', { namedCurve: 'P-256' });
const signer = new Signer(ALGORITHM, privateKey);

createServer(async (request, response) => {
  if (request.method === 'GET')
    return response.end(JSON.stringify({ keys: [publicKey.export({ format: 'jwk' })] }));
  const iat = Math.floor(Date.now() / 1000);
  const token = await signer.sign('at+jwt', { sub: 'client-1', iat, exp: iat + 3600, jti: randomUUID() });
  response.setHeader('content-type', 'application/json').end(JSON.stringify({ access_token: token }));
}).listen(PORT, '127.0.0.1', () => console.log('The bare server is ready'));
