import { Injectable } from '@nestjs/common';
import { RolesService } from '../../../access/roles/roles.service.js';
import { Settings } from '../../../platform/config/settings.js';
import { PasswordHasher } from '../../../platform/crypto/password-hasher.js';
import { Database } from '../../../platform/database/database.js';
import { Transaction } from '../../../platform/database/transaction.js';
import { Refusal } from '../../../platform/http/refusal.js';
import { sortedSet } from '../../../platform/runtime/name-lists.js';
import { isCommonPassword } from '../../../users/common-passwords.js';
import { GroupsService } from '../../../users/groups.service.js';
import { emailKey, LoginsService } from '../../../users/logins.service.js';
import { NAMES_LOCK, takenSubjects } from '../../../users/subjects.js';
import type { PlannedUser } from '../plan.js';
import { changed, leftOut, type Note, type Outcome, Report } from '../report.js';
import { NO_PASSWORD } from '../sources/source-notes.js';
import { loginKeysOf } from './claimed-names.js';
import { type FittedUser, fitUser, NO_LOGIN } from './fit-user.js';
import { ImportMark } from './import-mark.entity.js';
import { DELETED_HERE, ImportMarksService } from './import-marks.service.js';
import { MembershipWriter } from './membership-writer.js';
import { comparedOfPlanned } from './user-comparison.js';
import { type NewcomerRow, UserInserter } from './user-inserter.js';
import type { UserRun } from './user-run.js';
import { UserUpdater } from './user-updater.js';

export interface Candidate extends NewcomerRow {
  /** Absent while they wait for an update. */
  outcome?: Outcome | Note;
  mark?: ImportMark;
}

/** Imports users a batch at a time. A batch commits with its marks, so a second run goes on where the first ended. */
@Injectable()
export class UserWriter {
  constructor(
    private readonly database: Database,
    private readonly logins: LoginsService,
    private readonly groups: GroupsService,
    private readonly roles: RolesService,
    private readonly memberships: MembershipWriter,
    private readonly marks: ImportMarksService,
    private readonly inserter: UserInserter,
    private readonly updater: UserUpdater,
    private readonly passwords: PasswordHasher,
    private readonly settings: Settings,
  ) {}

  /** The part that needs no database. */
  prepare({ plan, report, names }: UserRun, user: PlannedUser): Candidate | undefined {
    const planned = fitUser(user);
    if ('level' in planned) return void report.leaveOut('user', user.name, planned);
    const { subject, email, username } = planned.fields;
    const key = this.marks.keyOf(
      plan.origin,
      subject ? 'user' : 'login',
      subject ?? emailKey(email ?? username ?? ''),
    );
    if (!subject && !email && !username)
      report.leaveOut(
        'user',
        user.name,
        planned.notes.find(({ text }) => /\b(email|username) /.test(text)) ?? NO_LOGIN,
      );
    else if (names.claim(key)) return { key, planned };
    else
      report.leaveOut(
        'user',
        user.name,
        leftOut(
          'they are in the file twice, and the first entry counts.',
          'If these are two people, give each an id and a name of their own.',
        ),
      );
    return undefined;
  }

  /** @param meanwhile is called once the database has work for a while */
  async write(run: UserRun, batch: Candidate[], meanwhile: () => void): Promise<void> {
    const { origin, report, dryRun } = run;
    await this.hashPlainPasswords(batch, dryRun);
    await this.database.transaction(origin, (tx) => this.memberships.fit(tx, run, batch));
    await this.database.transaction(origin, async (tx) => {
      await this.classify(tx, run, batch);
      if (!dryRun)
        await this.insert(
          tx,
          run,
          batch.filter(({ outcome }) => outcome === 'imported'),
          meanwhile,
        );
    });

    for (const candidate of batch) {
      const { planned } = candidate;
      const outcome = candidate.outcome ?? (await this.update(run, candidate));
      if (typeof outcome === 'object') report.leaveOut('user', planned.name, outcome);
      else {
        report.count('user', outcome);
        const hadPassword = candidate.mark?.digests.password !== undefined;
        report.note(
          'user',
          planned.name,
          ...planned.notes.filter((note) => !hadPassword || note !== NO_PASSWORD),
        );
        if (outcome === 'imported') countCredentials(report, planned);
      }
    }
  }

  /** One at a time, which leaves a thread to those who are signing in. */
  private async hashPlainPasswords(batch: Candidate[], dryRun: boolean): Promise<void> {
    const plain = batch.filter(({ planned }) => planned.fields.password && !planned.hash);
    if (plain.length === 0) return;
    const known = await this.marks.find(
      this.database.manager,
      plain.map(({ key }) => key),
    );
    for (const candidate of plain) {
      const { fields, notes } = candidate.planned;
      const password = fields.password ?? '';
      notes.push(
        changed(
          'The file has their password in plain text. It is hashed once, and a later import does not replace it.',
          'Delete the file after the switch.',
        ),
      );
      if (this.settings.refuseCommonPasswords && (await isCommonPassword(password))) {
        fields.must_change_password = true;
        notes.push(
          changed('Their password is a common one, so they have to choose another at their first sign-in.'),
        );
      }
      if (!known.get(candidate.key)?.digests.password)
        candidate.planned.ownHash = dryRun ? 'to be made' : await this.passwords.hash(password);
    }
  }

  private async classify(
    tx: Transaction,
    { plan, names, dryRun }: UserRun,
    batch: Candidate[],
  ): Promise<void> {
    const users = batch.map(({ planned }) => planned);
    if (!dryRun) await tx.lock(NAMES_LOCK);
    const marks = await this.marks.find(
      tx.manager,
      batch.map(({ key }) => key),
    );
    const holders = new Map([
      ...(await this.logins.holdersOf(tx, users.flatMap(loginKeysOf))),
      ...(await this.inserter.credentialHolders(tx, users)),
    ]);
    // The ids of those who were imported before are among them, unless they have been deleted.
    const subjects = await takenSubjects(
      tx.manager,
      batch.flatMap(({ key, planned }) => marks.get(key)?.userId ?? planned.fields.subject ?? []),
    );

    for (const candidate of batch) {
      const { planned } = candidate;
      const { subject } = planned.fields;
      const mark = (candidate.mark = marks.get(candidate.key));
      if (mark && !subjects.has(mark.userId ?? '')) candidate.outcome = DELETED_HERE;
      else if (
        !mark &&
        subject &&
        (subjects.has(subject) ||
          plan.clients?.some(({ id, settings }) => id === subject || settings.subject === subject))
      )
        candidate.outcome = leftOut(
          "their id is another user's or a client's here.",
          'If that is the same person, nothing. Otherwise give them another id.',
        );
      else candidate.outcome = names.settle(planned, mark?.userId, holders) ?? this.outcomeFor(planned, mark);
    }
  }

  private async insert(
    tx: Transaction,
    { plan }: UserRun,
    newcomers: Candidate[],
    meanwhile: () => void,
  ): Promise<void> {
    const listed = (field: 'groups' | 'roles'): string[] =>
      sortedSet(newcomers.flatMap(({ planned }) => planned.fields[field] ?? []));
    await this.roles.assertExist(tx, 'roles', listed('roles'));
    const [gone] = await this.groups.findMissing(tx, listed('groups'));
    if (gone !== undefined)
      throw Refusal.invalidField('groups', `has ${gone}, which was deleted during the import`);
    await this.inserter.insert(tx, plan.origin, newcomers, meanwhile);
  }

  private outcomeFor(planned: FittedUser, mark: ImportMark | undefined): Outcome | undefined {
    if (!mark) return 'imported';
    return this.marks.changedInSource(mark, comparedOfPlanned(planned)).length === 0
      ? 'unchanged'
      : undefined;
  }

  private async update({ origin, dryRun }: UserRun, { planned, mark }: Candidate): Promise<Outcome | Note> {
    try {
      return await this.database.transaction(origin, (tx) =>
        this.updater.update(tx, planned, mark as ImportMark, dryRun),
      );
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return leftOut(
        `their changes in the source could not be made: ${error.message}.`,
        'Make them by hand.',
      );
    }
  }
}

function countCredentials(report: Report, { fields, hash, factors = [], identities = [] }: FittedUser): void {
  if (hash || fields.password) report.countCredential('password');
  for (const { kind } of factors) report.countCredential(kind === 'totp' ? 'authenticator app' : kind);
  for (let count = identities.length; count > 0; count--) report.countCredential('linked provider');
}
