import { Injectable } from '@nestjs/common';
import { In } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { Database } from '../platform/database/database.js';
import { Paginator, type ResultPage, type PageQuery } from '../platform/database/paginator.js';
import { Refusal } from '../platform/http/refusal.js';
import { User } from './user.entity.js';

export interface UserQuery extends PageQuery {
  group?: string;
  admin?: boolean;
  disabled?: boolean;
}

/** Finds users for administrators. */
@Injectable()
export class UserQueryService {
  private readonly paginator: Paginator<User>;

  constructor(private readonly database: Database) {
    const listing = { entity: User, terms: 'user_search_terms', order: 'email', isId: isUuid };
    this.paginator = new Paginator(database, listing);
  }

  /** By email address. The search looks at addresses and names, or is a user's id. */
  async search({ group, admin, disabled, ...query }: UserQuery): Promise<ResultPage<User>> {
    const id = query.search && isUuid(query.search) ? query.search : undefined;
    return this.paginator.page(id ? { ...query, search: undefined } : query, {
      'id = ?': id,
      'groups @> ARRAY[?]': group,
      'admin = ?': admin,
      'disabled = ?': disabled,
    });
  }

  async get(id: string): Promise<User> {
    const user = isUuid(id) && (await this.database.manager.findOneBy(User, { id }));
    if (!user) throw Refusal.notFound('user');
    return user;
  }

  /** By id, for those that exist. */
  async emailsOf(ids: (string | undefined)[]): Promise<Map<string, string>> {
    const where = { id: In([...new Set(ids)].filter((id) => isUuid(id))) };
    const users = await this.database.manager.find(User, { select: { id: true, email: true }, where });
    return new Map(users.map(({ id, email }) => [id, email]));
  }

  countAdministratorsWithoutSecondFactor(): Promise<number> {
    return this.database.manager.countBy(User, { admin: true, disabled: false, hasSecondFactor: false });
  }
}
