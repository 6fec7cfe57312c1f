import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A client that was signed in through a session, and wants to hear when it ends. */
@Entity('session_clients')
export class SessionClient {
  @PrimaryColumn('uuid')
  sessionId!: string;

  @PrimaryColumn('text')
  clientId!: string;
}

/** A logout that a client has yet to acknowledge. It is written in the transaction that ends the session. */
@Entity('logout_outbox')
export class LogoutNotice {
  @PrimaryColumn('uuid')
  sessionId!: string;

  @PrimaryColumn('text')
  clientId!: string;

  @Column('uuid')
  userId!: string;

  /** The user's, if it is not their id. They may be deleted by the time of delivery. */
  @Column('text', { nullable: true })
  subject!: string | null;

  @Column('integer')
  attempts!: number;

  @Column('timestamptz')
  dueAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}
