import type { AuditEntry } from '../../events/audit/audit-log.service.js';
import { readChanges } from '../../events/audit/field-changes.js';
import type { EventType } from '../../events/event-types.js';
import { splitWords } from '../../platform/http/request-params.js';
import type { Named } from './audit-names.service.js';
import { listed, name, say, type Sentence } from './phrases.js';
import { SENTENCES, using } from './sentences.js';
import type { Row } from './sign-ins.js';

/** An ingested event is only its sender's claim, and must not read as something that happened here. */
export function sentenceOf(entry: AuditEntry, { actor, user, client, cause }: Named): Sentence {
  const about = say`${user && say` about ${user}`}${client && say` for ${client}`}`;
  if (entry.ingested) return say`${name(entry.producer)} reported ${name(entry.type)}${about}`;
  // As from a later release, during a rollout.
  if (!Object.hasOwn(SENTENCES, entry.type)) return say`The server recorded ${name(entry.type)}${about}`;
  const isOwn = !actor || actor.text === user?.text;
  return SENTENCES[entry.type as EventType]({
    by: actor ?? user ?? client ?? { text: 'The server' },
    user: user ?? { text: 'a user' },
    client: client ?? { text: 'a client' },
    their: isOwn ? say`their` : say`${user}'s`,
    toClient: client && say` to ${client}`,
    data: entry.metadata,
    changes: readChanges(entry.metadata),
    cause,
    entry,
  });
}

/** For a row of several events. Without a step by the user, it reads as its token. */
export function signInSentenceOf(row: Row, namesOf: (entry: AuditEntry) => Named): Sentence {
  const step = (type: EventType): AuditEntry | undefined => row.find((entry) => entry.type === type);
  const proof = step('second_factor_verified') ?? step('user_authenticated');
  const consent = step('consent_granted');
  const main = proof ?? consent ?? step('authorization_code_created');
  if (!main) {
    const token = step('token_created') ?? row[0];
    return sentenceOf(token, namesOf(token));
  }
  const { user, client } = namesOf(main);
  const allowed = consent && say`, and allowed ${listed(splitWords(consent.metadata.scope)) || 'it access'}`;
  return say`${user} signed in${client && say` to ${client}`}${using(proof?.metadata.methods)}${allowed}`;
}
