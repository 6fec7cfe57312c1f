import { isJsonObject } from '../../../../platform/http/body.js';
import { assertUserCount } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import type { InputFile } from '../../reading/input-file.js';
import { JsonReader } from '../../reading/json-reader.js';

/** Of all the realms without their users. */
const MAX_SETTINGS_MIB = 32;

/** One realm's object in one file. An export to a folder has several for each realm. */
export interface RealmPart {
  file: InputFile;
  /** Among the file's objects. */
  position: number;
  name?: string;
  /** All of it but its users. */
  members: Record<string, unknown>;
  /** Each name that it has again. As in Keycloak, the last one counts. */
  repeated: string[];
  userCount: number;
  federatedUserCount: number;
  serviceAccounts: Record<string, unknown>[];
  /** The roles that its users hold, by client. Keycloak creates those that a file does not declare. */
  heldRoles: Map<string | undefined, Set<string>>;
}

/** Reads the files to their ends, and keeps all but the people. */
export async function readRealmParts(files: InputFile[]): Promise<RealmPart[]> {
  const parts: RealmPart[] = [];
  let kept = 0;
  for (const file of files) {
    const reader = new JsonReader(file);
    const keep = (characters: number): void => {
      if ((kept += characters) > MAX_SETTINGS_MIB * 1024 ** 2)
        throw reader.fault(`the realms are larger than ${MAX_SETTINGS_MIB} MiB without their users`);
    };
    try {
      const objects = reader.objects();
      for (let position = 0; !(await objects.next()).done; position++)
        parts.push(await readPart(reader, { file, position }, keep));
    } finally {
      await reader.close();
    }
  }
  return parts;
}

async function readPart(
  reader: JsonReader,
  place: Pick<RealmPart, 'file' | 'position'>,
  keep: (characters: number) => void,
): Promise<RealmPart> {
  const part: RealmPart = {
    ...place,
    members: {},
    repeated: [],
    userCount: 0,
    federatedUserCount: 0,
    serviceAccounts: [],
    heldRoles: new Map(),
  };
  const members = new Map<string, unknown>();
  const seen = new Set<string>();
  keep(1000);
  for await (const name of reader.members()) {
    keep(name.length + 50);
    if (seen.has(name)) part.repeated.push(name);
    if (name === 'users') Object.assign(part, { userCount: 0, serviceAccounts: [], heldRoles: new Map() });
    seen.add(name);
    let before = reader.charactersRead;
    if (!(await isListOfUsers(reader, name))) {
      members.set(name, await reader.value(MAX_SETTINGS_MIB));
      keep(reader.charactersRead - before);
      continue;
    }
    for await (const user of usersAt(reader)) {
      if (name === 'federatedUsers') part.federatedUserCount++;
      else if (isServiceAccount(user))
        keep(part.serviceAccounts.push(user) && reader.charactersRead - before);
      else assertUserCount(++part.userCount);
      if (name === 'users') keep(noteRoles(part.heldRoles, user));
      before = reader.charactersRead;
    }
  }
  const name = members.get('realm');
  return { ...part, name: typeof name === 'string' ? name : undefined, members: Object.fromEntries(members) };
}

/** The people of these parts, read again. */
export async function* peopleIn(parts: RealmPart[]): AsyncGenerator<{ user: Entry; place: string }> {
  for (const { file, position: wanted, userCount, repeated } of parts) {
    let earlierLists = repeated.filter((name) => name === 'users').length;
    if (userCount === 0) continue;
    const reader = new JsonReader(file);
    try {
      const objects = reader.objects();
      for (let position = 0; position <= wanted && !(await objects.next()).done; position++)
        for await (const name of reader.members()) {
          const counts = position === wanted && name === 'users' && earlierLists-- === 0;
          if (!(await isListOfUsers(reader, name))) await reader.value(MAX_SETTINGS_MIB);
          else {
            let number = 0;
            for await (const user of usersAt(reader))
              if (++number && counts && !isServiceAccount(user))
                yield { user: new Entry(user), place: `user ${number} of ${file.name}` };
          }
        }
    } finally {
      await reader.close();
    }
  }
}

async function isListOfUsers(reader: JsonReader, name: string): Promise<boolean> {
  return (name === 'users' || name === 'federatedUsers') && (await reader.peek()) !== 'n';
}

async function* usersAt(reader: JsonReader): AsyncGenerator<Record<string, unknown>> {
  for await (const index of reader.items()) {
    if ((await reader.peek()) !== '{') throw reader.unexpected(`an object, as user ${index + 1},`);
    yield (await reader.value()) as Record<string, unknown>;
  }
}

function isServiceAccount(user: Record<string, unknown>): boolean {
  return typeof user.serviceAccountClientId === 'string';
}

/** @returns about how much more is now kept */
function noteRoles(
  held: RealmPart['heldRoles'],
  { realmRoles, clientRoles }: Record<string, unknown>,
): number {
  let added = 0;
  const lists: [string | undefined, unknown][] = [
    [undefined, realmRoles],
    ...(isJsonObject(clientRoles) ? Object.entries(clientRoles) : []),
  ];
  for (const [client, names] of lists)
    for (const name of Array.isArray(names) ? (names as unknown[]) : []) {
      if (typeof name !== 'string' || held.get(client)?.has(name)) continue;
      held.set(client, (held.get(client) ?? new Set<string>()).add(name));
      added += name.length + 50;
    }
  return added;
}
