import { Injectable } from '@nestjs/common';
import { ArrayContains, ArrayOverlap, Brackets, type FindOptionsWhere, In } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { Database } from '../platform/database/database.js';
import { type PageQuery, Paginator, type ResultPage } from '../platform/database/paginator.js';
import { Refusal } from '../platform/http/refusal.js';
import { loginOf, type Logins, NO_ADDRESS, User } from './user.entity.js';

/** An index of migration 0008 has the same expression. */
const BY_LOGIN = `coalesce(CASE WHEN email LIKE '%${NO_ADDRESS}' THEN username_key END, email)`;

export interface Holders {
  roles: string[];
  groups: string[];
}

export interface UserQuery extends PageQuery {
  group?: string;
  /** Only users who hold one of these roles, or are in one of these groups. */
  holding?: Holders;
  admin?: boolean;
  disabled?: boolean;
}

/** Finds users for administrators. */
@Injectable()
export class UserQueryService {
  private readonly paginator: Paginator<User>;

  constructor(private readonly database: Database) {
    const listing = { entity: User, terms: 'user_search_terms', order: BY_LOGIN, isId: isUuid };
    this.paginator = new Paginator(database, listing);
  }

  /** By address, or else username. The search looks at those and at names, or is a user's id or subject. */
  async search({ group, holding, admin, disabled, ...query }: UserQuery): Promise<ResultPage<User>> {
    const id = query.search && isUuid(query.search) ? query.search : await this.idOfSubject(query.search);
    return this.paginator.page(id ? { ...query, search: undefined } : query, {
      'id = ?': id,
      'groups @> ARRAY[?]': group,
      '(roles && ?roles OR groups && ?groups)': holding,
      'admin = ?': admin,
      'disabled = ?': disabled,
    });
  }

  private async idOfSubject(subject: string | undefined): Promise<string | undefined> {
    return subject
      ? (await this.database.manager.findOne(User, { select: { id: true }, where: { subject } }))?.id
      : undefined;
  }

  async get(id: string): Promise<User> {
    const user = isUuid(id) && (await this.database.manager.findOneBy(User, { id }));
    if (!user) throw Refusal.notFound('user');
    return user;
  }

  /** By id, for those that exist. */
  async loginsOf(ids: (string | undefined)[]): Promise<Map<string, Logins>> {
    const where = { id: In([...new Set(ids)].filter((id) => isUuid(id))) };
    const users = await this.database.manager.find(User, {
      select: { id: true, email: true, username: true },
      where,
    });
    return new Map(users.map((user) => [user.id, user]));
  }

  async namesOf(ids: (string | undefined)[]): Promise<Map<string, string>> {
    return new Map([...(await this.loginsOf(ids))].map(([id, logins]) => [id, loginOf(logins)]));
  }

  /** @param limited who is a limited administrator */
  countAdministratorsWithoutSecondFactor(limited: Holders): Promise<number> {
    return this.database.manager.countBy(
      User,
      administrators(limited, { disabled: false, hasSecondFactor: false }),
    );
  }

  administratorsIn(group: string, limited: Holders, manager = this.database.manager): Promise<User[]> {
    return manager
      .createQueryBuilder(User, 'user')
      .where(new Brackets((either) => either.where(administrators(limited))))
      .andWhere({ groups: ArrayContains([group]) })
      .getMany();
  }
}

function administrators(
  { roles, groups }: Holders,
  among: FindOptionsWhere<User> = {},
): FindOptionsWhere<User>[] {
  return [{ admin: true }, { roles: ArrayOverlap(roles) }, { groups: ArrayOverlap(groups) }].map((kind) => ({
    ...kind,
    ...among,
  }));
}
