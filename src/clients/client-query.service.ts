import { Injectable } from '@nestjs/common';
import { In, Like, Raw } from 'typeorm';
import { Database } from '../platform/database/database.js';
import { type PageQuery, Paginator, type ResultPage } from '../platform/database/paginator.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Client, type ClientSource } from './client.entity.js';

export interface ClientQuery extends PageQuery {
  source?: ClientSource;
  disabled?: boolean;
}

const isId = (text: string): boolean => /^[\x21-\x7e]+$/.test(text);

/** Finds clients for administrators, who must see a change at once whichever replica made it. */
@Injectable()
export class ClientQueryService {
  private readonly paginator: Paginator<Client>;

  constructor(private readonly database: Database) {
    const order = `left(lower(coalesce(settings->>'client_name', id)), 100) COLLATE "C"`;
    this.paginator = new Paginator(database, { entity: Client, terms: 'client_search_terms', order, isId });
  }

  /** By name. The search looks at names and ids. The playground's stand-ins are listed only by their source. */
  search({ source, disabled, ...query }: ClientQuery): Promise<ResultPage<Client>> {
    return this.paginator.page(query, {
      'source = ?': source,
      'disabled = ?': disabled,
      "(source <> ? OR settings->>'software_id' IS NULL)": source ? undefined : 'built-in',
    });
  }

  async find(id: string, tx?: Transaction): Promise<Client | undefined> {
    return (isId(id) && (await (tx ?? this.database).manager.findOneBy(Client, { id }))) || undefined;
  }

  async get(id: string, tx?: Transaction): Promise<Client> {
    const client = await this.find(id, tx);
    if (!client) throw Refusal.notFound('client');
    return client;
  }

  /** By id, for those that exist. */
  async namesOf(ids: (string | undefined)[]): Promise<Map<string, string>> {
    const clients = await this.database.manager.findBy(Client, { id: In([...new Set(ids)].filter(Boolean)) });
    return new Map(clients.map(({ id, name }) => [id, name]));
  }

  /**
   * Locks the built-in clients whose ids match a LIKE pattern. One that another transaction holds is passed over:
   * waiting could deadlock with that transaction.
   */
  lockBuiltIn(pattern: string, tx: Transaction): Promise<Client[]> {
    const lock = { mode: 'for_no_key_update', onLocked: 'skip_locked' } as const;
    return tx.manager.find(Client, { where: { source: 'built-in', id: Like(pattern) }, lock });
  }

  declared(tx: Transaction): Promise<Client[]> {
    return tx.manager.findBy(Client, { source: 'file' });
  }

  someWithPasswordGrant(): Promise<Client[]> {
    return this.someWhere((column) => `(${column})->'grant_types' ? 'password'`);
  }

  someWithWildcard(): Promise<Client[]> {
    return this.someWhere(
      (column) => `concat((${column})->'redirect_uris', (${column})->'post_logout_redirect_uris') LIKE '%*%'`,
    );
  }

  someWithPatterns(): Promise<Client[]> {
    return this.someWhere(
      (column) =>
        `concat((${column})->'redirect_uri_patterns', (${column})->'post_logout_redirect_uri_patterns') LIKE '%*%'`,
    );
  }

  someWithoutPkce(): Promise<Client[]> {
    return this.someWhere(
      (column) => `${column} @> '{"allow_without_pkce": true, "token_endpoint_auth_method": "none"}'`,
    );
  }

  withShortSecret(): Promise<Client[]> {
    return this.database.manager.find(Client, {
      where: { hasShortSecret: true, disabled: false },
      order: { id: 'ASC' },
      take: 50,
    });
  }

  /** The enabled clients that have a token_format. */
  withFormat(format: string): Promise<Client[]> {
    const settings = Raw((column) => `(${column})->>'token_format' = :format`, { format });
    return this.database.manager.find(Client, { where: { settings, disabled: false }, order: { id: 'ASC' } });
  }

  /** The enabled clients that act for themselves, and list one of these scopes. */
  servicesWithScope(scopes: readonly string[]): Promise<Client[]> {
    const condition = (column: string): string =>
      `(${column})->'grant_types' ? 'client_credentials' AND string_to_array((${column})->>'scope', ' ') && :scopes`;
    return this.database.manager.findBy(Client, { settings: Raw(condition, { scopes }), disabled: false });
  }

  /** A few enabled clients whose settings meet a condition. */
  private someWhere(condition: (column: string) => string): Promise<Client[]> {
    return this.database.manager.find(Client, {
      where: { settings: Raw(condition), disabled: false },
      take: 5,
    });
  }
}
