import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('user_groups')
export class Group {
  @PrimaryColumn('text')
  name!: string;

  @Column('text')
  description!: string;

  @Column('boolean')
  requireSecondFactor!: boolean;

  @Column('timestamptz')
  updatedAt!: Date;
}
