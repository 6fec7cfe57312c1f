import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { ADMIN, SECRET_KEY } from '../../support/api.js';
import { createDatabase, query } from '../../support/database.js';
import { certificateFiles } from '../../support/certificates.js';
import { findFreePort } from '../../support/ports.js';
import { ForwardProxy, listen } from '../../support/proxies.js';
import { createServer as createSecureServer } from 'node:https';
import { call } from '../../support/http.js';
import { runPortico, scratchFolder, spawnServer } from '../../support/process.js';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const CALLER = '00f067aa0ba902b7';

/** The length-delimited members of a protobuf message that have this field number. */
function members(message: Buffer, field: number): Buffer[] {
  const found = [];
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (message[at] & 127) * scale;
      if (message[at++] < 128) return value;
    }
  };
  while (at < message.length) {
    const tag = varint();
    const length = { 0: () => varint() * 0, 1: () => 8, 2: varint, 5: () => 4 }[tag & 7]();
    if (tag === field * 8 + 2) found.push(message.subarray(at, at + length));
    at += length;
  }
  return found;
}

/** Field numbers are those of OTLP's trace.proto. */
function spansIn(request: Buffer) {
  const spans = members(request, 1).flatMap((resource) =>
    members(resource, 2).flatMap((scope) => members(scope, 2)),
  );
  return spans.map((span) => {
    const [trace, id, parent] = [1, 2, 4].map((field) => members(span, field)[0]?.toString('hex'));
    return { trace, id, parent, name: String(members(span, 5)[0]), attributes: members(span, 9).join() };
  });
}

async function startCollector() {
  const received: Buffer[] = [];
  const authorizations = new Set<string>();
  const refusals: number[] = [];
  const server = createServer(async (request, response) => {
    if (request.url === '/v1/traces') received.push(await buffer(request));
    authorizations.add(request.headers.authorization);
    response.statusCode = refusals.shift() ?? 200;
    response.setHeader('retry-after', '3600');
    response.end(response.statusCode === 200 ? '' : `no plan for ${request.headers.authorization}`);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, received, authorizations, refusals, close: () => server.close() };
}

test("spans join the caller's trace, reach its events, hold no secret, and are flushed at shutdown", async () => {
  const { url: OTLP_ENDPOINT, received, close } = await startCollector();
  const DATABASE_URL = await createDatabase();
  const { api, program } = await spawnServer({ OTLP_ENDPOINT, DATABASE_URL, SECRET_KEY });

  const client = await api.register();
  const { code } = (await api.authorize(client, ADMIN, { state: 'in-the-query' })).params;
  const answer = await api.redeem(client, code, {}, { headers: { traceparent: `00-${TRACE}-${CALLER}-01` } });
  await api.call('/oauth/userinfo', { bearer: answer.json.access_token });
  await api.call('/in-the-path?in-the-query');
  await api.call('/ready');
  await api.call('/.well-known/jwks.json', { headers: { traceparent: `00-${'a'.repeat(32)}-${CALLER}-00` } });
  await program.stop();
  close();

  const spans = received.flatMap(spansIn);
  const span = spans.find(({ parent }) => parent === CALLER);
  expect(span).toMatchObject({
    trace: TRACE,
    name: 'POST /oauth/token',
    attributes: expect.stringContaining(answer.requestId),
  });
  expect(spans).toContainEqual(expect.objectContaining({ trace: TRACE, parent: span.id, name: 'SELECT' }));
  expect(spans.filter(({ name }) => /ready|jwks/.test(name))).toEqual([]);

  const [event] = await query(
    DATABASE_URL,
    `SELECT envelope FROM audit_log WHERE type = 'authorization_code_validated'`,
  );
  expect(JSON.parse(event.envelope).traceparent).toBe(`00-${TRACE}-${span.id}-01`);

  const { access_token, refresh_token } = answer.json;
  const hidden = [code, client.secret, access_token, refresh_token, ADMIN.password, ADMIN.email, 'in-the-'];
  expect(hidden.filter((text) => Buffer.concat(received).includes(text))).toEqual([]);
});

test("OpenTelemetry's own variables work from .env, and a collector's refusals are logged in its words", async () => {
  const { url, received, authorizations, refusals, close } = await startCollector();
  const SERVER_PORT = String(await findFreePort());
  const cwd = scratchFolder();
  writeFileSync(
    join(cwd, '.env'),
    `OTEL_EXPORTER_OTLP_ENDPOINT=${url}
OTEL_TRACES_SAMPLER=parentbased_traceidratio
OTEL_TRACES_SAMPLER_ARG=0
OTEL_EXPORTER_OTLP_HEADERS=authorization=Bearer%20TOKEN
OTEL_EXPORTER_OTLP_COMPRESSION=zip
OTEL_BSP_SCHEDULE_DELAY=10
OTEL_SERVICE_NAME=portico-staging
NODE_EXTRA_CA_CERTS=authority.pem`,
  );
  const program = runPortico({ SERVER_PORT, DATABASE_URL: await createDatabase(), SECRET_KEY }, [], { cwd });
  await program.printed(/is ready/);
  expect(program.output).toMatch(/NODE_EXTRA_CA_CERTS in .env is ignored.*OTEL_EXPORTER_OTLP_COMPRESSION/s);

  refusals.push(401, 429);
  for (const line of [
    /401 Unauthorized no plan for Bearer …/,
    /429 Too Many Requests no plan/,
    /being sent again/,
  ]) {
    for (const headers of [{}, { traceparent: `00-${TRACE}-${CALLER}-01` }])
      await call(`http://127.0.0.1:${SERVER_PORT}/.well-known/jwks.json`, { headers });
    await program.printed(line);
  }
  await program.stop();
  close();
  expect(new Set(received.flatMap(spansIn).map(({ trace }) => trace))).toEqual(new Set([TRACE]));
  expect([...authorizations]).toEqual(['Bearer TOKEN']);
  expect(program.output).not.toContain('stack');
  expect(Buffer.concat(received).includes('portico-staging')).toBe(true);
});

test.each(['http', 'https'])(
  '%s traces go through the proxy, and trust the outbound authority',
  async (scheme) => {
    const tls = await certificateFiles();
    const paths: string[] = [];
    const collect = (request, response) => {
      paths.push(request.resume().url);
      response.end();
    };
    const port = await listen(scheme === 'http' ? createServer(collect) : createSecureServer(tls, collect));
    const proxy = await ForwardProxy.start({ login: 'ada:lovelace' });
    const { api, program } = await spawnServer({
      OTLP_ENDPOINT: `${scheme}://127.0.0.1:${port}`,
      [`${scheme.toUpperCase()}_PROXY`]: `http://ada:lovelace@127.0.0.1:${proxy.port}`,
      OUTBOUND_CA_FILE: tls.certFile,
      DATABASE_URL: await createDatabase(),
      SECRET_KEY,
    });
    await api.call('/.well-known/jwks.json');
    await program.stop();
    expect([paths[0], proxy.asked[0]]).toEqual([
      '/v1/traces',
      scheme === 'http' ? `POST http://127.0.0.1:${port}/v1/traces` : `CONNECT 127.0.0.1:${port}`,
    ]);
  },
);

test('a collector that is down disturbs neither requests nor the shutdown', async () => {
  const OTLP_ENDPOINT = `http://127.0.0.1:${await findFreePort()}`;
  const { api, program } = await spawnServer({
    OTLP_ENDPOINT,
    DATABASE_URL: await createDatabase(),
    SECRET_KEY,
  });
  expect((await api.token(await api.register())).status).toBe(200);
  expect(await program.stop()).toBe(0);
  expect(program.output).toContain('the last traces could not be sent');
});
