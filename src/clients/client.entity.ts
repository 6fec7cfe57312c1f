import { Column, Entity, PrimaryColumn } from 'typeorm';
import { splitWords } from '../platform/http/request-params.js';
import { CLIENT_ALGORITHMS, type ClientSettings, FAPI_ALGORITHMS } from './client-metadata.js';
import type { GrantType } from './grant-types.js';

/** Who made the client, and so who may change it and how far it is trusted. */
export type ClientSource = 'registration' | 'metadata-document' | 'admin' | 'file' | 'built-in';

/** Beside the entity, whose own properties are its columns. Every token request reads them several times. */
const parsedScopes = new WeakMap<ClientSettings, string[]>();

@Entity('clients')
export class Client {
  @PrimaryColumn('text')
  id!: string;

  @Column('text')
  source!: ClientSource;

  @Column('boolean')
  disabled!: boolean;

  @Column('jsonb')
  settings!: ClientSettings;

  @Column('bytea', { nullable: true })
  secretHash!: Buffer | null;

  /** Another server's hash of the secret, in place of `secretHash` until the secret is first used. */
  @Column('text', { nullable: true })
  importedSecretHash!: string | null;

  @Column('boolean')
  hasShortSecret!: boolean;

  /** Kept only for HS256 ID tokens, which are signed with the secret itself. */
  @Column('bytea', { nullable: true })
  encryptedSecret!: Buffer | null;

  /** The secret before the last rotation, which works until `previousSecretEndsAt`. */
  @Column('bytea', { nullable: true })
  previousSecretHash!: Buffer | null;

  @Column('timestamptz', { nullable: true })
  previousSecretEndsAt!: Date | null;

  /** Of the token with which a self-registered client manages itself (RFC 7592). */
  @Column('bytea', { nullable: true })
  managementTokenHash!: Buffer | null;

  @Column('bytea', { nullable: true })
  encryptedHookSecret!: Buffer | null;

  /** A limited administrator chose the hook's URL, so it may lead only where a client's own URLs may. */
  @Column('boolean')
  hookIsRestricted!: boolean;

  /** The scopes that an operator added to a self-registered client. It has them though they are not open. */
  @Column('text', { array: true })
  operatorScopes!: string[];

  /** The fields of its own metadata that an operator has changed. Its document no longer sets them. */
  @Column('text', { array: true })
  operatorFields!: string[];

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  updatedAt!: Date;

  /** Set while a self-registered client has never been used, and no operator has changed it. */
  @Column('timestamptz', { nullable: true })
  expiresAt!: Date | null;

  /** For people to read, so without the controls that could turn the words after it around. */
  get name(): string {
    return this.settings.client_name?.replace(/[\u202a-\u202e\u2066-\u2069]/g, '') ?? this.id;
  }

  /** What users' pages call it. */
  get shownName(): string {
    return this.settings.brand_name ?? this.name;
  }

  /** Its id, or for a stand-in of the playground that of the client whose place it takes. */
  get appId(): string {
    return (this.source === 'built-in' && this.settings.software_id) || this.id;
  }

  /** The `sub` of the tokens that it gets for itself. */
  get subject(): string {
    return this.settings.subject ?? this.id;
  }

  get isPublic(): boolean {
    return this.settings.token_endpoint_auth_method === 'none';
  }

  /** No operator has vouched for it. */
  get isSelfRegistered(): boolean {
    return this.source === 'registration' || this.source === 'metadata-document';
  }

  get isFapi(): boolean {
    return this.settings.profile === 'fapi2';
  }

  get needsDpop(): boolean {
    return this.settings.dpop_bound_access_tokens === true || this.isFapi;
  }

  /** What its assertions and proofs may be signed with. */
  get algorithms(): readonly string[] {
    return this.isFapi ? FAPI_ALGORITHMS : CLIENT_ALGORITHMS;
  }

  get scopes(): string[] {
    let scopes = parsedScopes.get(this.settings);
    if (!scopes) parsedScopes.set(this.settings, (scopes = splitWords(this.settings.scope)));
    return scopes;
  }

  mayUse(grantType: GrantType): boolean {
    return this.settings.grant_types?.includes(grantType) ?? false;
  }
}
