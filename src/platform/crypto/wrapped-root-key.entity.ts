import { Column, Entity, PrimaryColumn } from 'typeorm';

/** The keyring's root, encrypted with a secret key. Changing the secret key only has to wrap it again. */
@Entity('wrapped_root_keys')
export class WrappedRootKey {
  /** Identifies the secret key without giving it away. */
  @PrimaryColumn('bytea')
  fingerprint!: Buffer;

  @Column('bytea')
  wrapped!: Buffer;

  /** Higher for the key that took over later. */
  @Column('integer')
  generation!: number;
}
