// An MCP server that Portico protects. A client needs only this server's URL: it finds Portico from the 401.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createServer } from 'node:http';
import { checkToken, ISSUER } from './access-tokens.js';

const port = process.env.PORT ?? 5000;
const resource = `http://localhost:${port}/mcp`;
const scope = 'tools:call';

// RFC 9728.
const metadataUrl = new URL('/.well-known/oauth-protected-resource/mcp', resource);
const metadata = { resource, authorization_servers: [ISSUER], scopes_supported: [scope] };

function serverFor(claims) {
  const server = new McpServer({ name: 'portico-example', version: '1.0.0' });
  server.registerTool('whoami', { description: 'Says which user is calling.' }, () => ({
    content: [{ type: 'text', text: claims.sub }],
  }));
  return server;
}

createServer(async (request, response) => {
  if (request.url === metadataUrl.pathname) {
    return response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(metadata));
  }
  if (request.url !== '/mcp') return response.writeHead(404).end();

  const { claims, status, challenge } = await checkToken(request, { audience: resource, scope });
  if (!claims) {
    return response
      .writeHead(status, { 'www-authenticate': `${challenge}, resource_metadata="${metadataUrl}"` })
      .end();
  }
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
  response.on('close', () => transport.close());
  await serverFor(claims).connect(transport);
  await transport.handleRequest(request, response);
}).listen(port, '127.0.0.1', () => console.log(`The MCP server is ready at ${resource}`));
