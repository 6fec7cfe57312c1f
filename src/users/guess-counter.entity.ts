import { Column, Entity, PrimaryColumn } from 'typeorm';

/** Wrong guesses in the current window, or mails that were asked for. The key is a keyed hash, since people type passwords into name fields. */
@Entity('guess_counters')
export class GuessCounter {
  @PrimaryColumn('bytea')
  key!: Buffer;

  @Column('integer')
  failures!: number;

  @Column('timestamptz')
  lastFailureAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}

/** An address or a browser from which an account has signed in. */
@Entity('familiar_sources')
export class KnownSource {
  @PrimaryColumn('bytea')
  key!: Buffer;

  @Column('timestamptz')
  expiresAt!: Date;
}
