import { Column, Entity, PrimaryColumn } from 'typeorm';
import { ClaimRule } from '../access/claims/claim-rule.js';

/** RFC 6749 §3.3. */
export const SCOPE_NAME = {
  regex: /^[\x21\x23-\x5b\x5d-\x7e]{1,255}$/,
  expects: 'printable ASCII without spaces, quotes or backslashes',
};

@Entity('scopes')
export class Scope {
  @PrimaryColumn('text')
  name!: string;

  /** What the consent page says that the scope allows. */
  @Column('text')
  description!: string;

  @Column('text', { array: true })
  roles!: string[];

  @Column('jsonb')
  claims!: ClaimRule[];

  @Column('timestamptz')
  updatedAt!: Date;
}
