import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('spent_states')
export class SpentState {
  @PrimaryColumn('text')
  id!: string;

  @Column('timestamptz')
  expiresAt!: Date;
}
