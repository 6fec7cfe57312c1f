import { Column, Entity, PrimaryColumn } from 'typeorm';

/** An API that tokens can be made out to (RFC 8707). */
@Entity('resources')
export class Resource {
  /** The `aud` of its tokens, exactly as the operator wrote it. */
  @PrimaryColumn('text')
  uri!: string;

  @Column('text')
  name!: string;

  @Column('text', { array: true })
  scopes!: string[];

  /** The clients that the API itself runs as. */
  @Column('text', { array: true })
  clientIds!: string[];

  @Column('boolean')
  openToSelfRegistered!: boolean;

  @Column('timestamptz')
  updatedAt!: Date;
}

/** Clients differ in the case of scheme and host, and in the slash after a bare origin (RFC 3986 §6.2.2, §6.2.3). */
export function comparableUri(uri: string): string {
  return URL.canParse(uri) ? new URL(uri).href : uri;
}

/** Whether an API has a use for one of the scopes. One that lists none takes any. */
export function serves(api: Resource, scopes: string[]): boolean {
  return api.scopes.length === 0 || api.scopes.some((scope) => scopes.includes(scope));
}
