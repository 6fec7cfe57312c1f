const PROXY = '`HTTPS_PROXY` and `HTTP_PROXY`, or the `OAUTH2_` settings that override them';
const NOT_HTTP = /DATABASE|REDIS|RABBIT|KAFKA|SMTP/;

/** The first row that matches an error's text says what to do. `%` stands for the service's settings. */
const FIXES: [symptom: RegExp, fix: string][] = [
  [/the proxy \S+ answered 407/, `Put the user name and the password of the proxy into ${PROXY}.`],
  [/the proxy \S+ answered/, 'Let the proxy reach this host and port, or add the host to `NO_PROXY`.'],
  [/the proxy \S+ (could not|opened no)/, `Check ${PROXY}, or add the host to \`NO_PROXY\`.`],
  [/ names .*, which /, 'Correct the path in %, or make that file readable here.'],
  [/certificate has expired|not yet valid/i, "Renew the service's certificate, or set this machine's clock."],
  [/altnames|does not match/i, 'In %, use a host name that the certificate is for.'],
  [
    /certificate required|bad certificate/i,
    'The service wants a client certificate; docs/outside-services.md says how to name one for %.',
  ],
  [
    /self.signed|unable to (verify|get)/i,
    "Put the certificate of the service's authority into the file that CA_FILE names.",
  ],
  [
    /wrong version number|packet length too long|does not support SSL/i,
    'That port has no TLS. Correct the scheme or the port in %, or turn TLS on at the service.',
  ],
  [
    /could not start TLS/,
    'Use a port with STARTTLS, or `smtps://`. For a relay without TLS, add `?requireTLS=false` to %.',
  ],
  [
    /no encryption|SSL (connection )?(is )?required/i,
    'Set `OAUTH2_DATABASE_SSL_MODE=verify-full`, or let this host in through pg_hba.conf.',
  ],
  [
    /WRONGPASS|NOAUTH|ACCESS.REFUSED|authentication failed|or (the )?password/i,
    'Correct the user name and the password in %, and check what that user may do.',
  ],
  [
    /NOPERM|can't (run|access)|ACL failure/i,
    'Give this Redis user the commands and keys that docs/outside-services.md lists.',
  ],
  [/READONLY/, 'This Redis is a replica. In %, name its master, or its Sentinels with `redis+sentinel://`.'],
  [/\bOOM\b/, 'Free memory in Redis, or raise its `maxmemory`.'],
  [/max number of clients/, 'Raise `maxclients` in Redis, or find who holds its connections.'],
  [/CLUSTERDOWN/, 'Bring the missing nodes back; `redis-cli --cluster check` names them.'],
  [/WRONGTYPE/, 'Delete that key, or set `OAUTH2_EVENTS_REDIS_STREAM` to another.'],
  [/database ".*" does not exist/, 'Create that database, or correct its name in %.'],
  [/permission denied for/, 'In %, use the role that owns the tables, or make this role a member of it.'],
  [/DB index is out of range/, 'Correct the number of the database in %.'],
  [/knows no master/, 'In %, name the master as `SENTINEL MASTERS` lists it.'],
  [/Greeting never received/, 'If that port starts with TLS, as 465 does, begin % with `smtps://`.'],
  [/ENOTFOUND|EAI_AGAIN|not resolve/, "Correct the host name in %, or this machine's DNS."],
  [
    /ECONNRESET|EPIPE|Connection is closed|other side closed/,
    'The service hung up. If that port expects TLS, say so in %; else see its own log.',
  ],
  [/ECONNREFUSED/, 'Start the service, or correct the host and the port in %.'],
  [
    /no answer|in time|timeout|timed out|ETIMEDOUT|UNREACH/i,
    'Check that the service is up, that no firewall drops the connection, and the host, port and scheme in %.PROXY_NOTE',
  ],
];

/** @param settings the names of the settings that lead to the service */
export function fixFor(cause: string, settings: string): string {
  const fix = FIXES.find(([symptom]) => symptom.test(cause))?.[1] ?? "Check %, and the service's own log.";
  const proxyNote = NOT_HTTP.test(settings) ? '' : ' HTTP calls may need `HTTPS_PROXY`.';
  return fix.replace('CA_FILE', caFileFor(settings)).replace('PROXY_NOTE', proxyNote).replace('%', settings);
}

function caFileFor(settings: string): string {
  if (settings.includes('DATABASE')) return '`OAUTH2_DATABASE_SSL_CA_FILE`';
  if (settings.includes('KAFKA')) return '`OAUTH2_EVENTS_KAFKA_TLS_CA_FILE`';
  return /REDIS|RABBIT/.test(settings)
    ? `${settings} itself or, if that has none, \`OAUTH2_OUTBOUND_CA_FILE\``
    : '`OAUTH2_OUTBOUND_CA_FILE`';
}
