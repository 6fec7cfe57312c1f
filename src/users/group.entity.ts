import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('user_groups')
export class Group {
  @PrimaryColumn('text')
  name!: string;

  @Column('text')
  description!: string;

  @Column('boolean')
  requireSecondFactor!: boolean;

  @Column('text', { array: true })
  roles!: string[];

  @Column('timestamptz')
  updatedAt!: Date;
}
