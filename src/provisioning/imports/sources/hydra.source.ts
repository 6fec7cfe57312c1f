import { type AuthMethod, ClientSettings } from '../../../clients/client-metadata.js';
import { isGrantType, ruleOf } from '../../../clients/grant-types.js';
import { splitWords } from '../../../platform/http/request-params.js';
import { epochSeconds } from '../../../platform/runtime/clock.js';
import { OperatorError } from '../../../platform/runtime/errors.js';
import { difference } from '../../../platform/runtime/name-lists.js';
import { inFile, type Plan, type PlannedClient, type SourceContext } from '../plan.js';
import { Entry, isBlank } from '../reading/entry.js';
import type { InputFile } from '../reading/input-file.js';
import { jsonRecordsOf } from '../reading/json-reader.js';
import { openTable } from '../reading/table.js';
import { looksLikeJson } from '../reading/text-chunks.js';
import { changed, leftOut, type Note, restriction } from '../report.js';
import { shownUri } from '../writing/fit-client.js';
import { durationIn } from './go-duration.js';
import {
  FRESH_START,
  NEEDS_PKCE,
  unsupportedAuthentication,
  unsupportedGrant,
  withoutCounterpart,
} from './source-notes.js';

const MAX_TOTAL_MIB = 32;

const COPIED_TEXTS = [
  'client_name',
  'client_uri',
  'logo_uri',
  'policy_uri',
  'tos_uri',
  'jwks_uri',
  'backchannel_logout_uri',
  'scope',
] as const;
const IDLE =
  /^(created_at|updated_at|response_types|registration_client_uri|subject_type|userinfo_signed_response_alg|token_endpoint_auth_signing_alg)$/;

/** Clients from Hydra's API or command line, and their hashes from the columns `id` and `client_secret` of its table. */
export async function readHydra(context: SourceContext): Promise<Plan> {
  const { files, report } = context;
  report.title = 'clients from Ory Hydra';
  const secrets = new Map<string, string>();
  const listed: { file: InputFile; client: Entry }[] = [];
  let size = 0;
  for (const file of files) {
    for await (const record of recordsOf(file, context)) {
      if ((size += JSON.stringify(record).length) > MAX_TOTAL_MIB * 1024 ** 2)
        throw new OperatorError(`The clients are larger than ${MAX_TOTAL_MIB} MiB in all.`);
      const top = new Entry(record);
      inFile(file, () => {
        for (const entry of top.has('items') ? top.entries('items') : [top]) {
          const id = entry.has('client_id') ? undefined : entry.text('id');
          if (id && entry.names.includes('client_secret')) secrets.set(id, entry.text('client_secret') ?? '');
          else listed.push({ file, client: entry });
        }
        if (top.has('items') && top.flag('is_last_page') === false)
          report.note(
            'file',
            file.name,
            leftOut(
              'It is one page of several.',
              'Import the other pages too, or list the clients with a larger --page-size.',
            ),
          );
      });
    }
  }
  if (
    !listed.some(({ client }) =>
      ['client_id', 'grant_types', 'token_endpoint_auth_method'].some((name) => client.has(name)),
    )
  )
    throw new OperatorError(
      'The files hold no Hydra clients. Save the output of hydra list clients --format json.',
    );

  const clients = listed.flatMap(({ file, client }, index) =>
    inFile(file, () => {
      const id = client.text('client_id');
      if (id) return clientOf(client, id, secrets.get(id));
      report.leaveOut(
        'client',
        `client ${index + 1}`,
        leftOut('it has no client_id.', 'Export the clients again, with their ids.'),
      );
      return [];
    }),
  );
  for (const id of difference(
    [...secrets.keys()],
    clients.map((client) => client.id),
  ))
    report.leaveOut(
      'client',
      id,
      leftOut('the files have only its secret.', 'Add it to the list of clients.'),
    );
  report.note(
    'setting',
    'login and consent app',
    restriction(
      'Hydra left it to your own app who may sign in, and with which scopes and claims. None of that is in the export.',
      'Import your users, and set up roles, claim rules or a token hook.',
    ),
  );
  report.note('setting', 'sessions', FRESH_START);
  report.note(
    'setting',
    'tokens',
    changed(
      'Access tokens are JWTs with scope, not scp, and only their own client or API can introspect them.',
      'Give a gateway a client with introspect_any_token.',
    ),
  );
  return { origin: 'Hydra', clients };
}

async function* recordsOf(
  file: InputFile,
  { report, encoding }: SourceContext,
): AsyncGenerator<Record<string, unknown>> {
  if (await looksLikeJson(file)) return yield* jsonRecordsOf(file, MAX_TOTAL_MIB);
  const table = await openTable(
    file,
    { accepts: (cell) => cell === 'client_secret', needs: 'id and client_secret' },
    report,
    encoding,
  );
  for await (const { cells } of table.rows())
    yield { id: cells.get('id') ?? cells.get('client_id'), client_secret: cells.get('client_secret') };
}

function clientOf(client: Entry, id: string, storedHash: string | undefined): PlannedClient {
  const notes: Note[] = [];
  const method = client.text('token_endpoint_auth_method') ?? 'client_secret_basic';
  const isKnownMethod = ['client_secret_basic', 'client_secret_post', 'private_key_jwt', 'none'].includes(
    method,
  );
  if (!isKnownMethod) notes.push(unsupportedAuthentication(method));
  if (method === 'none') notes.push(NEEDS_PKCE);
  const listed = client.texts('grant_types');
  const grants = (listed.length > 0 ? listed : ['authorization_code']).filter((type) => {
    const isUsable = isGrantType(type) && (method !== 'none' || ruleOf(type).openTo.publicClients);
    if (!isUsable) notes.push(unsupportedGrant(type));
    return isUsable;
  });

  const shortest = (kind: RegExp): number | undefined => {
    const seconds = client.names.flatMap((name) => (kind.test(name) ? (durationIn(client, name) ?? []) : []));
    if (new Set(seconds).size > 1)
      notes.push(changed('Its lifetimes differed by grant. The shortest applies to all.'));
    return seconds.length > 0 ? Math.min(...seconds) : undefined;
  };
  const settings: ClientSettings = {
    ...Object.fromEntries(COPIED_TEXTS.map((name) => [name, client.text(name)])),
    token_endpoint_auth_method: isKnownMethod ? (method as AuthMethod) : undefined,
    grant_types: grants,
    default_scope: '',
    redirect_uris: client.texts('redirect_uris'),
    post_logout_redirect_uris: client.texts('post_logout_redirect_uris'),
    contacts: isBlank(client.raw('contacts')) ? undefined : client.texts('contacts'),
    jwks: isBlank(client.raw('jwks')) ? undefined : (client.raw('jwks') as object),
    backchannel_logout_session_required: client.flag('backchannel_logout_session_required') || undefined,
    skip_consent: client.flag('skip_consent') || undefined,
    access_token_lifetime: shortest(/_(access|id)_token_lifespan$/),
    refresh_token_lifetime: shortest(/_refresh_token_lifespan$/),
  };

  for (const scope of splitWords(settings.scope).filter((name) => name.includes('*')))
    notes.push(changed('A * in a scope is no wildcard here.', 'List the scopes that it stands for.', scope));
  for (const audience of client.texts('audience'))
    notes.push(
      leftOut(
        'An audience was left out. Here an API is declared with its scopes, and is open to the clients that have one.',
        'Declare it under APIs, with this URI.',
        shownUri(audience),
      ),
    );
  if (client.raw('subject_type') === 'pairwise')
    notes.push(
      restriction(
        'It saw pairwise subjects. Here it sees the same sub as every other client.',
        'Map the new subjects in the app.',
      ),
    );
  if (client.text('request_object_signing_alg'))
    notes.push(
      restriction(
        'Its requests were signed objects, which this server does not read.',
        'Have it push its requests (PAR).',
      ),
    );
  const endsAt = client.positive('client_secret_expires_at');
  if (endsAt)
    notes.push(
      restriction(
        'Its secret had an end, and here it has none. One that has ended was left out.',
        'Rotate it when it is due.',
      ),
    );

  const given = client.text('client_secret');
  const isHash = /^\$(pbkdf2|2[aby]|argon2)/.test(given ?? '');
  const secrets =
    isKnownMethod &&
    !(endsAt && endsAt < epochSeconds(Date.now())) &&
    (isHash || !given ? { secretHash: given ?? storedHash } : { secret: given });
  return { id, settings, ...secrets, notes: [...notes, ...withoutCounterpart(client.unread(IDLE))] };
}
