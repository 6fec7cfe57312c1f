import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('roles')
export class Role {
  @PrimaryColumn('text')
  name!: string;

  @Column('text')
  description!: string;

  @Column('text', { array: true })
  includes!: string[];

  @Column('timestamptz')
  updatedAt!: Date;
}
