import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api, SECRET_KEY } from '../../support/api.js';
import { call } from '../../support/http.js';
import { findFreePort } from '../../support/ports.js';
import { Program, scratchFolder, spawnServer } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

export type Replica = Awaited<ReturnType<typeof spawnServer>> & { management: Api };

/**
 * Server processes behind nginx. As in Kubernetes, a replica gets requests from when it is ready until it has
 * been seen not to be. nginx never tries a second replica, so it hides no failure.
 */
export class Fleet {
  readonly api: Api;
  replicas: Replica[] = [];
  private readonly folder = scratchFolder();
  private nginx: Program;
  private revision = 0;

  private constructor(
    private readonly port: number,
    private settings: Record<string, string | undefined>,
  ) {
    this.api = new Api(`http://127.0.0.1:${port}`);
  }

  /** All at the same moment. */
  static async start(size: number, settings: Record<string, string>): Promise<Fleet> {
    const fleet = new Fleet(await findFreePort(), { SECRET_KEY, TRUSTED_PROXIES: '127.0.0.1', ...settings });
    fleet.replicas = await Promise.all(Array.from({ length: size }, () => fleet.spawn()));
    await fleet.route();
    return fleet;
  }

  async add(): Promise<void> {
    const replica = await this.spawn();
    this.replicas.push(replica);
    await this.route();
  }

  /** Replaces the replicas one by one, and answers with the exit status of each. */
  async roll(changes: Record<string, string | undefined>): Promise<(number | string)[]> {
    this.settings = { ...this.settings, ...changes };
    const leaving = [];
    for (const old of [...this.replicas]) {
      await this.add();
      old.program.child.kill('SIGTERM');
      await eventually(async () => (await old.management.call('/ready')).status === 503);
      await this.remove(old);
      leaving.push(old.program.ended);
    }
    return Promise.all(leaving);
  }

  async remove(replica: Replica): Promise<void> {
    this.replicas = this.replicas.filter((other) => other !== replica);
    await this.route();
  }

  async stop(): Promise<void> {
    await Promise.all([this.nginx.stop(), ...this.replicas.map(({ program }) => program.stop('SIGKILL'))]);
  }

  private async spawn(): Promise<Replica> {
    const MANAGEMENT_PORT = String(await findFreePort());
    const server = await spawnServer({
      ISSUER: this.api.url,
      MANAGEMENT_PORT,
      DATABASE_TIMEOUT: undefined,
      ...this.settings,
    });
    return { ...server, management: new Api(`http://127.0.0.1:${MANAGEMENT_PORT}`) };
  }

  private async route(): Promise<void> {
    const revision = String(++this.revision);
    writeFileSync(join(this.folder, 'nginx.conf'), this.configuration(revision));
    const env = { PATH: `${process.env.PATH}:/usr/sbin` };
    if (this.nginx) this.nginx.child.kill('SIGHUP');
    else this.nginx = new Program('nginx', ['-p', this.folder, '-c', 'nginx.conf', '-e', 'stderr'], { env });
    await eventually(async () => (await call(`${this.api.url}/revision`)).text === revision);
  }

  private configuration(revision: string): string {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (kind) => `${kind}_temp_path ${kind};`,
    );
    return `
      daemon off; pid nginx.pid; error_log stderr;
      events {}
      http {
        access_log off; ${temporary.join(' ')}
        # A reload closes idle connections, which would be nginx's race with the caller and not ours.
        keepalive_timeout 0;
        upstream portico {
          ${this.replicas.map(({ port }) => `server 127.0.0.1:${port} max_fails=0;`).join(' ')}
          keepalive 16;
        }
        server {
          listen 127.0.0.1:${this.port};
          location = /revision { return 200 '${revision}'; }
          location / {
            proxy_pass http://portico;
            proxy_next_upstream off;
            proxy_http_version 1.1;
            proxy_set_header Connection '';
            proxy_set_header X-Forwarded-For $remote_addr;
          }
        }
      }`;
  }
}
