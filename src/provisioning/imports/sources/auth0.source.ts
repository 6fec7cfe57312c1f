import { Settings } from '../../../platform/config/settings.js';
import { OperatorError } from '../../../platform/runtime/errors.js';
import { difference } from '../../../platform/runtime/name-lists.js';
import type { ProvenIdentity } from '../../../users/identities/identities.service.js';
import {
  assertUserCount,
  inFile,
  type Plan,
  type PlannedUser,
  SECOND_FACTOR_GROUP,
  type SourceContext,
  unlessMalformed,
} from '../plan.js';
import { CompactMap } from '../reading/compact-map.js';
import { Entry, isBlank } from '../reading/entry.js';
import type { InputFile } from '../reading/input-file.js';
import { jsonRecordsOf } from '../reading/json-reader.js';
import { openTable } from '../reading/table.js';
import { looksLikeJson } from '../reading/text-chunks.js';
import { changed, leftOut, type Note, restriction } from '../report.js';
import { issuerOfProvider } from './provider-issuer.js';
import {
  FRESH_START,
  lostSecondFactor,
  NO_PASSWORD,
  providerIsOff,
  withoutCounterpart,
} from './source-notes.js';

const PROFILE_NAMES = ['name', 'given_name', 'family_name', 'nickname', 'picture', 'locale', 'phone_number'];

/** Auth0's own bookkeeping. */
const IDLE =
  /^(updated_at|last_.*|logins_count|tenant|connection|password_set_date|password_reset_date|_tmp_is_unique|version|identifiers|multifactor_last_modified|provider|strategy)$/;

const METADATA = ['app_metadata', 'user_metadata'];
const OPTIONAL_FIELDS = ['blocked', 'multifactor', ...METADATA, ...PROFILE_NAMES];

const FLAGS = ['email_verified', 'phone_verified', 'blocked'];

/** Profiles from an export job, as JSON or CSV, and the hashes that Auth0's support sends. Either can come alone. */
export async function readAuth0(context: SourceContext): Promise<Plan> {
  const { files, report, settings } = context;
  report.title = 'users from Auth0';
  const readers = await Promise.all(files.map((file) => readerOf(file, context)));
  async function* records(): AsyncGenerator<{ record: Entry; place: string }> {
    for (const { file, read } of readers) {
      let number = 0;
      for await (const members of read())
        yield { record: new Entry(members), place: `record ${++number} of ${file.name}` };
    }
  }

  const hashes = new CompactMap();
  const profiles = new CompactMap();
  let userCount = 0;
  let anyKnown = false;
  // An export has only the fields that were chosen for it, and a record only those of them that are set.
  const exported = new Set<string>();
  for await (const { record, place } of records()) {
    const id = inFile({ name: place }, () => idOf(record));
    const hash = inFile({ name: place }, () => hashOf(record));
    anyKnown ||= (id !== undefined || record.has('email')) && !record.has('realm');
    for (const name of OPTIONAL_FIELDS) if (record.names.includes(name)) exported.add(name);
    if (!id) userCount++;
    else if (!isHashLine(record)) userCount += Number(!profiles.add(id) || !hashes.has(id));
    else userCount += Number(hashes.add(id, hash?.slice(0, 2000)) && !profiles.has(id));
    assertUserCount(userCount);
  }
  if (!anyKnown)
    throw new OperatorError('The files hold no Auth0 users: no record has a user_id, an _id or an email.');

  report.note(
    'setting',
    'Actions, rules, roles, organizations, MFA policies',
    restriction(
      "Auth0's user export has none of these, so whatever they refuse is allowed here.",
      'Set up clients, roles, second factors and token hooks before the switch.',
    ),
  );
  for (const name of difference(['blocked', 'multifactor'], [...exported]))
    report.note(
      'column',
      name,
      restriction(
        'No record has this field. Either it is set for no one, or it was not exported, and then those users sign in with a password alone.',
        'Check that it is among the fields of the export.',
      ),
    );
  report.note('setting', 'sessions', FRESH_START);
  return {
    origin: 'Auth0',
    userCount,
    async *users() {
      // One address can be in several connections. It goes to the user who signs in with it.
      for (const wantsPasswords of [true, false])
        for await (const { record, place } of records()) {
          const id = idOf(record);
          if (isHashLine(record) && id && profiles.has(id)) continue;
          if ((!id || id.startsWith('auth0|')) === wantsPasswords)
            yield* unlessMalformed(report, id ?? place, () =>
              userOf(record, id, place, { hashes, exported, settings }),
            );
        }
    },
  };
}

async function readerOf(file: InputFile, { report, encoding }: SourceContext) {
  const isJson = await looksLikeJson(file);
  const header = {
    accepts: (cell: string) => ['user_id', 'email'].includes(fieldNameOf(cell)),
    needs: 'user_id or email',
  };
  const table = isJson ? undefined : await openTable(file, header, report, encoding);
  async function* read(): AsyncGenerator<Record<string, unknown>> {
    if (table)
      for await (const { cells } of table.rows())
        yield renamed([...cells].map(([name, cell]) => [name, valueOfCell(name, cell)]));
    else for await (const record of jsonRecordsOf(file)) yield renamed(Object.entries(record));
  }
  return { file, read };
}

/** The dashboard's extension writes `Id` and `Email Verified`, and one of support's tools `_ID`. */
function fieldNameOf(name: string): string {
  const plain = name.trim().toLowerCase().replaceAll(' ', '_');
  return plain === 'id' ? 'user_id' : plain;
}

/** A chosen field such as `app_metadata.plan` goes back into its object. */
function renamed(members: [string, unknown][]): Record<string, unknown> {
  const record = new Map<string, unknown>();
  for (const [name, value] of members) {
    const [, outer, inner = ''] = /^((?:app|user)_metadata)\.(.+)/.exec(name) ?? [];
    if (!outer) record.set(fieldNameOf(name), value);
    else if (value !== undefined) record.set(outer, { ...(record.get(outer) as object), [inner]: value });
  }
  return Object.fromEntries(record);
}

/** Auth0 puts an apostrophe before each text, so that no spreadsheet runs it. */
function valueOfCell(name: string, cell: string): unknown {
  const text = cell.trim().replace(/^'/, '');
  if (FLAGS.includes(fieldNameOf(name)) || !/^[[{]/.test(text)) return text || undefined;
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function isHashLine(record: Entry): boolean {
  return !record.has('user_id') && record.has('_id');
}

function idOf(record: Entry): string | undefined {
  const own = typeof record.raw('_id') === 'string' ? record.text('_id') : record.entry('_id').text('$oid');
  const id = record.text('user_id') ?? record.text('alt_id') ?? own;
  return id && (isHashLine(record) || !id.includes('|')) ? `auth0|${id}` : id;
}

function hashOf(record: Entry): string | undefined {
  return (
    record.text('passwordhash') ??
    record.text('password_hash') ??
    record.entry('custom_password_hash').entry('hash').text('value')
  );
}

function userOf(
  record: Entry,
  id: string | undefined,
  place: string,
  { hashes, exported, settings }: { hashes: CompactMap; exported: Set<string>; settings: Settings },
): PlannedUser {
  const notes: Note[] = [];
  const email = record.text('email');
  const username = record.text('username');
  const accounts = record
    .entries('identities')
    .map((one) => `${one.text('provider')}|${one.text('user_id')}`);
  const ids = [...new Set([...(id ? [id] : []), ...accounts])];
  const hash = hashOf(record) ?? ids.map((one) => hashes.get(one)).find(Boolean);
  const identities = ids.flatMap((one) => identityOf(one, email ?? username ?? one, settings, notes));
  if (!hash && identities.length === 0) notes.push(NO_PASSWORD);
  if (!id)
    notes.push(changed('They have no user_id, so they get a new sub.', 'Export the field user_id too.'));

  const hadFactor = !isBlank(record.raw('multifactor')) || !isBlank(record.raw('mfa_factors'));
  if (hadFactor) notes.push(lostSecondFactor('MFA'));
  const stated = (names: string[]): Record<string, unknown> =>
    Object.fromEntries(names.flatMap((name) => (record.has(name) ? [[name, record.raw(name)]] : [])));
  const profile = {
    ...stated(PROFILE_NAMES),
    ...(record.flag('phone_verified') && { phone_number_verified: true }),
  };
  const attributes = stated(METADATA);
  const created = record.raw('created_at');
  const fields = {
    subject: id,
    email,
    username,
    email_verified: record.flag('email_verified'),
    password_hash: hash,
  };
  const ifExported = <Value>(names: string[], value: Value): Value | undefined =>
    names.some((name) => exported.has(name)) ? value : undefined;
  const rest = !isHashLine(record) && {
    disabled: ifExported(['blocked'], record.flag('blocked') ?? false),
    groups: hadFactor ? [SECOND_FACTOR_GROUP.name] : ifExported(['multifactor'], []),
    attributes: ifExported(METADATA, attributes),
    profile: ifExported(PROFILE_NAMES, profile),
  };
  if (!rest)
    notes.push(
      restriction(
        'The files have their hash but no profile, so it is unknown whether they were blocked.',
        'Import the export of the profiles together with the hashes.',
      ),
    );
  notes.push(
    ...withoutCounterpart(record.unread(IDLE).filter((name) => !/^(alt_id|passwordhash)$/.test(name))),
  );
  return {
    name: email ?? username ?? id ?? place,
    fields: { ...fields, ...rest },
    createdAt: typeof created === 'string' ? new Date(created) : undefined,
    identities: identities.length > 0 || record.has('identities') ? identities : undefined,
    notes,
  };
}

function identityOf(id: string, label: string, settings: Settings, notes: Note[]): ProvenIdentity[] {
  const [strategy = '', subject = ''] = id.split('|');
  if (strategy === 'auth0') return [];
  const provider = ({ 'google-oauth2': 'google', github: 'github' } as const)[strategy as 'github'] as
    'google' | 'github' | undefined;
  if (typeof provider !== 'string') {
    notes.push(
      leftOut(
        'A linked account is at a provider that cannot be carried over.',
        'Have them link it again on their account page.',
        strategy,
      ),
    );
    return [];
  }
  if (!settings[`${provider}ClientId`]) notes.push(providerIsOff(provider));
  return [{ provider, issuer: issuerOfProvider(provider, settings), subject, label }];
}
