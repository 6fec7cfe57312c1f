import { randomToken } from '../platform/crypto/random.js';
import { isJsonObject } from '../platform/http/body.js';
import { Site } from '../platform/http/site.js';
import { wordsOf, type HttpClient, type HttpReply } from '../platform/outbound/http-client.js';
import { quote } from '../platform/outbound/quote.js';
import { checkCallerAddress } from './caller-address.js';
import { databaseIfAny, type Deployment } from './deployment.js';
import { CHALLENGE_HEADER, ECHO_ROUTE, identify, seal, unseal, type Echo } from './echo.js';
import { failure, ok, warning, type Check, type Verdict } from './finding.js';

const TIMEOUT_MS = 10_000;
const MAX_REPLY_BYTES = 64 * 1024;
const REROUTE =
  "Correct `OAUTH2_ISSUER`, or point its DNS name and its proxy at this deployment's `OAUTH2_SERVER_PORT`.";

interface Visit {
  verdict: Verdict;
  /** Only from this deployment. */
  echo?: Echo;
}

/** One request to the issuer's URL answers both. */
export function issuerChecks(deployment: Deployment, http: HttpClient): Check[] {
  const { issuer } = deployment.settings;
  const settings = '`OAUTH2_ISSUER`';
  let visited: Promise<Visit> | undefined;
  const visit = (): Promise<Visit> => (visited ??= visitIssuer(deployment, http));
  const checkAddress = async (): Promise<Verdict | undefined> => {
    const { echo } = await visit().catch(() => ({ echo: undefined }));
    if (!echo || !http.isForwarded(issuer)) return echo && checkCallerAddress(echo, new URL(issuer));
    return warning(
      'It cannot be checked, since the request went out through HTTP_PROXY',
      "Add the issuer's host to `NO_PROXY`.",
    );
  };
  return [
    { id: 'issuer', subject: 'Issuer', settings, run: async () => (await visit()).verdict },
    { id: 'caller_address', subject: "Caller's address", settings, run: checkAddress },
  ];
}

async function visitIssuer(deployment: Deployment, http: HttpClient): Promise<Visit> {
  const { issuer } = deployment.settings;
  const url = new URL(new Site(deployment.settings).url(ECHO_ROUTE));
  const keyring = await deployment.keyring;
  const database = await databaseIfAny(deployment);
  const nonce = randomToken();
  const challenge = keyring && seal(keyring, 'challenge', nonce);
  const reply = await http.send(url, {
    chosenBy: 'operator',
    headers: { accept: 'application/json', [CHALLENGE_HEADER]: challenge },
    timeoutMs: TIMEOUT_MS,
    maxBytes: MAX_REPLY_BYTES,
  });

  const said = readReply(reply);
  if (!said) {
    const finding = `${url.href} answered ${reply.status}, and not as this version of Portico does: ${wordsOf(reply, url, [challenge]) || 'nothing'}`;
    const isDown = reply.status >= 500;
    return {
      verdict: failure(
        finding,
        isDown
          ? 'Start Portico, or mend what its log or its proxy says.'
          : `${REROUTE} The proxy must pass on every path.`,
      ),
    };
  }
  if (said.issuer !== issuer)
    return {
      verdict: failure(`${issuer} leads to a Portico whose issuer is ${quote(said.issuer)}`, REROUTE),
    };
  if (!keyring || !database) {
    const finding = `${issuer} leads to a Portico, but without the database's keys it cannot be told whether it is this one`;
    return {
      verdict: warning(
        finding,
        'Run this with the settings of the server, where its database can be reached.',
      ),
    };
  }
  const echo = JSON.parse(unseal(keyring, 'echo', said.echo) ?? 'null') as Echo | null;
  if (!echo)
    return {
      verdict: failure(
        `${issuer} leads to another deployment of Portico, with other keys`,
        `${REROUTE} The proxy must pass on the header ${CHALLENGE_HEADER}.`,
      ),
    };
  if (echo.nonce !== nonce)
    return {
      verdict: failure(
        `${issuer} answered from a cache`,
        'Make the proxy or CDN heed `Cache-Control: no-store`.',
      ),
    };
  if (echo.database !== (await identify(database)))
    return { verdict: failure(`${issuer} leads to a Portico that runs on a copy of this database`, REROUTE) };
  return { verdict: ok(`${issuer} leads to this deployment`), echo };
}

function readReply({ status, body }: HttpReply): { issuer: string; echo: unknown } | undefined {
  try {
    const said: unknown = JSON.parse(body.toString());
    return status === 200 && isJsonObject(said) && typeof said.issuer === 'string'
      ? { issuer: said.issuer, echo: said.echo }
      : undefined;
  } catch {
    return undefined;
  }
}
