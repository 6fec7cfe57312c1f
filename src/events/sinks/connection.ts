/** A connection that is made when first needed, and made anew after it has been dropped. */
export class Connection<Client> {
  private current?: { client: Promise<Client>; life: AbortController };

  /** @param open must close its sockets when `life` is aborted, and abort it when they close */
  constructor(private readonly open: (life: AbortController) => Promise<Client>) {}

  get(): Promise<Client> {
    if (!this.current || this.current.life.signal.aborted) {
      const life = new AbortController();
      this.current = { life, client: this.open(life) };
      this.current.client.catch((error: unknown) => life.abort(error));
    }
    return this.current.client;
  }

  drop(): void {
    this.current?.life.abort();
  }
}
