import { Column, Entity, PrimaryColumn } from 'typeorm';

export const LINK_PURPOSES = ['invitation', 'password_reset', 'email_verification'] as const;
export type LinkPurpose = (typeof LINK_PURPOSES)[number];

@Entity('account_links')
export class AccountLink {
  @PrimaryColumn('bytea')
  hash!: Buffer;

  @Column('uuid')
  userId!: string;

  @Column('text')
  purpose!: LinkPurpose;

  /** The link works only while the user has this address. */
  @Column('text')
  email!: string;

  /** Only a link that went by mail proves the address. */
  @Column('boolean')
  mailed!: boolean;

  /** Those of the administrator who made it, and who may have seen it. */
  @Column('text', { array: true, nullable: true })
  makerRights!: readonly string[] | null;

  @Column('timestamptz')
  expiresAt!: Date;
}
