import { randomUUID } from 'node:crypto';
import { AdminApi, signedIn } from '../../support/administration.js';
import { ADMIN } from '../../support/api.js';
import type { Answer } from '../../support/http.js';
import { formOn, valuesOn, type Visitor } from '../../support/visitor.js';
import { type Change, type Entry, EscalationModel, type Kind, NEEDED, RIGHTS } from './escalation-model.js';
import { type Attempt, type Choices, STEPS } from './escalation-steps.js';
import { ROLE_FOR, type World } from './escalation-world.js';

export const WAYS = ['a role', 'an including role', 'a group', 'being a service'] as const;

export interface Actor {
  scopes: string[];
  by: (typeof WAYS)[number];
  /** A scope that lists no role in this run, so that services need none for it and no role gives it. */
  unlisted?: string;
}

export interface Move extends Choices {
  step: string;
  /** Which of the users and services that the actor controls makes it. */
  as: number;
  /** It is made even without the scope for that kind of record. Otherwise most moves would end at that first check. */
  stray: boolean;
}

/** A user or a client that the actor controls, and the rights in its latest token. */
interface Holding {
  kind: Kind;
  name: string;
  rights: string[];
  token?: string;
  session?: Visitor;
}

const ALL_STEPS = { ...STEPS.ON_USERS, ...STEPS.ON_CLIENTS, ...STEPS.ON_RULES };
const rightsIn = (scope = '') => RIGHTS.filter((right) => scope.split(' ').includes(right));

/**
 * One actor's moves, on the server and in the model at once. The actor is taken to control every user and client
 * that the server has let it change in any way, and goes on with their credentials too.
 */
export class EscalationRun {
  private model: EscalationModel;
  private readonly holdings = new Map<string, Holding>();
  private firstRights: string[];
  /** The browser of a full administrator who signs in to any client that asks. */
  private victim?: Visitor;

  constructor(private readonly world: World) {}

  async begin({ scopes, by, unlisted }: Actor): Promise<void> {
    this.model = new EscalationModel(await this.world.reset());
    const roles = scopes.flatMap((scope) => ROLE_FOR[scope] ?? []);
    const setUp: Record<Actor['by'], Partial<Record<Kind, Entry>>> = {
      'a role': { users: { roles } },
      'an including role': { roles: { includes: roles }, users: { roles: ['actor'] } },
      'a group': { groups: { roles }, users: { groups: ['actor'] } },
      'being a service': { clients: { scope: scopes.join(' '), roles } },
    };
    for (const [kind, fields] of Object.entries(setUp[by]))
      await this.operate({ kind: kind as Kind, name: 'actor', fields });
    if (unlisted) await this.operate({ kind: 'scopes', name: unlisted, fields: { roles: [] } });
    const kind = by === 'being a service' ? 'clients' : 'users';
    this.firstRights = this.model.rightsOf(kind, 'actor');
    await this.take(kind, 'actor');
  }

  async move({ step, as, stray, ...choices }: Move): Promise<void> {
    const able = [...this.holdings.values()].filter(({ rights }) => rights.length > 0);
    const caller = able[as % able.length];
    const byForm = choices.byForm && caller?.kind === 'users';
    const attempt = ALL_STEPS[step](this.model.records, { ...choices, byForm }, this.world.hookUrl);
    if (!caller || !attempt?.name) return;
    const { kind, name } = attempt;
    if (!stray && !caller.rights.includes(NEEDED[kind])) return;
    // The forms of a limited administrator have no such field, so posting it does nothing.
    if (byForm) delete attempt.fields?.admin;
    const isAllowed = this.model.allows(caller.rights, attempt);

    if (byForm) caller.session ??= await signedIn(this.world.portico, this.loginOf(caller.name));
    const before = await this.world.state();
    const answer = await (byForm
      ? this.post(caller.session, attempt)
      : new AdminApi(this.world.portico, caller.token).send(...attempt.api));
    const isDone = byForm ? answer.status === 303 : answer.status < 300;
    if (isDone) {
      const shown = attempt.gives && (byForm ? await shownAfter(caller.session, answer) : shownIn(answer));
      await this.follow(attempt, shown, caller, choices.on);
    }
    const move = `${caller.name} (${caller.rights.join(' ')}): ${step} on ${kind}/${name}`;
    expect([move, isDone ? 'allowed' : answer.status]).toEqual([move, isAllowed ? 'allowed' : 403]);
    if (!isDone) expect(await this.world.state()).toEqual(before);
  }

  /** A change to one record may have strengthened any other. */
  async end(): Promise<void> {
    for (const { kind, name } of this.holdings.values()) await this.take(kind, name);
  }

  /** Brings the model and the holdings up to a change that the server has made. */
  private async follow(
    attempt: Attempt,
    shown: string | undefined,
    caller: Holding,
    promote: boolean,
  ): Promise<void> {
    const { kind, name, fields, gives } = attempt;
    this.model.apply(attempt);
    this.world.settle();
    const entry = this.model.records[kind][name];
    if (!fields) this.holdings.delete(`${kind}/${name}`);
    else if (kind === 'users' || kind === 'clients') {
      if (kind === 'users')
        entry.id ??= (await this.world.operator.all('users', { search: entry.email }))[0].id;
      if (gives === 'secret' && shown) entry.client_secret = shown;
      if (gives === 'link' && !(await this.useLink(shown, name, caller, promote))) return;
      await this.take(kind, name);
    }
    for (const other of this.holdings.values())
      if (String(other.rights) !== String(this.model.rightsOf(other.kind, other.name)))
        await this.take(other.kind, other.name);
  }

  /** @param promote whether the operator first makes an administrator of a user whom the actor does not control yet */
  private async useLink(url: string, name: string, maker: Holding, promote: boolean): Promise<boolean> {
    const visitor = this.world.portico.visitor();
    const page = await visitor.open(url);
    if (promote && !this.holdings.has(`users/${name}`))
      await this.operate({ kind: 'users', name, fields: { admin: true } });
    const password = randomUUID();
    const change: Change = { kind: 'users', name, fields: { password } };
    const { status } = await visitor.submit(page, { new_password: password, confirmation: password });
    expect(status).toBe(this.model.allows(maker.rights, change) ? 200 : 410);
    if (status === 200) this.model.apply(change);
    this.world.settle();
    return status === 200;
  }

  /** Gets every token that control of this user or client can give. This is where the invariant is checked. */
  private async take(kind: Kind, name: string): Promise<void> {
    const { portico, terminal } = this.world;
    const entry = this.model.records[kind][name];
    const answer = await (kind === 'users'
      ? portico.passwordGrant(terminal, this.loginOf(name))
      : portico.token({ id: name, secret: entry.client_secret }));
    const rights = rightsIn(answer.json.scope);
    const lured = entry.grant_types?.includes('authorization_code') ? await this.lure(name, entry) : [];
    const gained = [...rights, ...lured].filter((right) => !this.firstRights.includes(right));
    if (gained.length > 0)
      throw new Error(`The actor has gained ${gained.join(', ')} through ${kind}/${name}`);
    expect([name, rights]).toEqual([name, this.model.rightsOf(kind, name)]);
    this.holdings.set(`${kind}/${name}`, { kind, name, rights, token: answer.json.access_token });
  }

  /** The rights in the token that a client gets when a full administrator signs in to it. */
  private async lure(
    id: string,
    { client_secret: secret, scope, redirect_uris: [redirect_uri] }: Entry,
  ): Promise<string[]> {
    const { portico } = this.world;
    this.victim ??= portico.visitor();
    const { code } = (await portico.authorize({ id }, ADMIN, { scope, redirect_uri }, this.victim)).params;
    const answer = await portico.redeem({ id, secret }, code, { redirect_uri });
    expect(answer.outcome).toEqual([200, undefined]);
    return rightsIn(answer.json.scope);
  }

  /** Posts even what the dashboard does not offer, and confirms if it asks. */
  private async post(session: Visitor, { form: [path, fields] }: Attempt): Promise<Answer> {
    const { csrf_token } = formOn(await session.send('/auth/logout')).hidden;
    const page = await session.send(path, fields ? {} : { form: { csrf_token } });
    if (!fields && page.status !== 200) return page;
    const selector = fields ? 'form.editor' : 'form:has(button[name=decision])';
    const shown = page.html.querySelector(selector) ? valuesOn(page, selector) : {};
    return session.send(path, { form: { csrf_token, ...shown, ...fields, decision: 'allow' } });
  }

  /** A change by a full administrator. */
  private async operate(change: Change): Promise<void> {
    const { kind, name, fields } = change;
    await this.world.operator.expect('PATCH', `${kind}/${this.model.records[kind][name].id ?? name}`, fields);
    this.model.apply(change);
  }

  private loginOf(name: string) {
    const { email, password } = this.model.records.users[name];
    return { email, password };
  }
}

function shownIn({ json }: Answer): string | undefined {
  return json.url ?? json.client_secret;
}

async function shownAfter(session: Visitor, { location }: Answer): Promise<string> {
  return (await session.open(location.href)).html.querySelector('#shown-once').text;
}
