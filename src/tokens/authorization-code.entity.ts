import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Authorization } from './authorization.js';

export interface CodeChallenge {
  method: 'S256' | 'plain';
  value: string;
}

/** What the token request has to repeat or prove, and what its ID token has to repeat. */
export interface CodeBinding {
  redirectUri: string;
  challenge?: CodeChallenge;
  nonce?: string;
  keyThumbprint?: string;
}

@Entity('authorization_codes')
export class AuthorizationCode {
  @PrimaryColumn('bytea')
  hash!: Buffer;

  @Column('text')
  clientId!: string;

  @Column('uuid')
  userId!: string;

  /** A code ends with the session that it came from. */
  @Column('uuid')
  sessionId!: string;

  @Column('jsonb')
  granted!: Authorization;

  @Column('jsonb')
  binding!: CodeBinding;

  @Column('boolean')
  spent!: boolean;

  @Column('timestamptz')
  validUntil!: Date;

  /** Later than `validUntil`, so that a late or repeated use is recognised for what it is. */
  @Column('timestamptz')
  expiresAt!: Date;
}
