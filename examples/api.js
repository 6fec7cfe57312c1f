// An API that takes only tokens that were made out to it.
import { createServer } from 'node:http';
import { checkToken } from './access-tokens.js';

const port = process.env.PORT ?? 4000;
const audience = `http://localhost:${port}`;

createServer(async (request, response) => {
  const { claims, status, challenge } = await checkToken(request, { audience, scope: 'notes:read' });
  if (!claims) return response.writeHead(status, { 'www-authenticate': challenge }).end();
  response.writeHead(200, { 'content-type': 'application/json' });
  response.end(JSON.stringify({ owner: claims.sub, notes: ['Buy milk', 'Rotate the secret'] }));
}).listen(port, '127.0.0.1', () => console.log(`The API is ready at ${audience}`));
