import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A digest for each field that is not empty. */
export type Digests = Record<string, string>;

/** What an import last gave a record. It outlives the record, so that no later import brings that back. */
@Entity('import_marks')
export class ImportMark {
  /** A digest of the source, and of the record's kind and name there. */
  @PrimaryColumn('uuid')
  key!: string;

  @Column('uuid', { nullable: true })
  userId!: string | null;

  @Column('jsonb')
  digests!: Digests;
}
