import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificateFiles } from './certificates.js';
import { findFreePort } from './ports.js';
import { Program, RestartableServer, scratchFolder } from './process.js';

export const SUFFIX = 'dc=example,dc=com';
const ROOT = { dn: `cn=root,${SUFFIX}`, password: 'the root password' };
const SERVICE = { bind_dn: `cn=portico,${SUFFIX}`, bind_password: 'the password of the service' };

/** Debian's OpenLDAP, with an account to search by. Like Active Directory, it takes a DN without a password as an anonymous bind. */
export class Slapd extends RestartableServer {
  private readonly folder = scratchFolder();

  private constructor(
    readonly url: string,
    readonly secureUrl: string,
    readonly certificate?: Awaited<ReturnType<typeof certificateFiles>>,
  ) {
    super();
  }

  static async start({ tls = true } = {}): Promise<Slapd> {
    const urls = [
      `ldap://127.0.0.1:${await findFreePort()}`,
      `ldaps://127.0.0.1:${await findFreePort()}`,
    ] as const;
    const slapd = new Slapd(...urls, tls ? await certificateFiles() : undefined);
    await slapd.restart();
    await slapd.add(SUFFIX, { objectClass: ['dcObject', 'organization'], o: 'Example', dc: 'example' });
    await slapd.add(SERVICE.bind_dn, {
      objectClass: 'person',
      sn: 'Service',
      userPassword: SERVICE.bind_password,
    });
    for (const ou of ['people', 'groups'])
      await slapd.add(`ou=${ou},${SUFFIX}`, { objectClass: 'organizationalUnit' });
    return slapd;
  }

  /** The fields of a connection to it. */
  get fields() {
    return { type: 'ldap', url: this.url, ...SERVICE, user_base: `ou=people,${SUFFIX}` };
  }

  /** With a line for each connection, bind and search. */
  get log(): string {
    return this.program.output;
  }

  async addPerson(more: Record<string, string | string[]> = {}) {
    const uid = (more.uid as string) ?? `u${randomUUID().slice(0, 8)}`;
    const dn = `uid=${uid},ou=people,${SUFFIX}`;
    const attributes = {
      objectClass: 'inetOrgPerson',
      cn: 'Ada Lovelace',
      sn: 'Lovelace',
      mail: `${uid}@staff.example`,
      userPassword: `the password of ${uid}`,
      ...more,
    };
    await this.add(dn, attributes);
    // The tests' helpers take any login as `email`.
    return { dn, email: uid, mail: attributes.mail, password: attributes.userPassword };
  }

  async addGroup(cn: string, member: string[]): Promise<string> {
    const dn = `cn=${cn},ou=groups,${SUFFIX}`;
    await this.add(dn, { objectClass: 'groupOfNames', member });
    return dn;
  }

  add(dn: string, attributes: Record<string, string | string[]>): Promise<string> {
    const lines = Object.entries(attributes).flatMap(([name, values]) =>
      [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}`),
    );
    return this.change(dn, 'add', ...lines);
  }

  replace(dn: string, attribute: string, ...values: string[]): Promise<string> {
    return this.change(
      dn,
      'modify',
      `replace: ${attribute}`,
      ...values.map((value) => `${attribute}: ${value}`),
    );
  }

  change(dn: string, type: string, ...lines: string[]): Promise<string> {
    return this.tool('ldapmodify', [], [`dn: ${dn}`, `changetype: ${type}`, ...lines, ''].join('\n'));
  }

  async idOf(dn: string): Promise<string> {
    return /^entryUUID: (.*)$/m.exec(await this.tool('ldapsearch', ['-b', dn, 'entryUUID']))[1];
  }

  protected launch() {
    const { certificate, folder } = this;
    const lines = [
      ...['core', 'cosine', 'inetorgperson', 'nis'].map(
        (schema) => `include /etc/ldap/schema/${schema}.schema`,
      ),
      'modulepath /usr/lib/ldap\nmoduleload back_mdb\nmoduleload ppolicy\nallow bind_anon_dn',
      certificate &&
        `TLSCertificateFile ${certificate.certFile}\nTLSCertificateKeyFile ${certificate.keyFile}`,
      `database mdb\nsuffix "${SUFFIX}"\nrootdn "${ROOT.dn}"\nrootpw "${ROOT.password}"\ndirectory ${folder}\ndbnosync\noverlay ppolicy`,
      'access to attrs=userPassword by anonymous auth',
      `access to * by dn.exact="${SERVICE.bind_dn}" read by anonymous auth`,
    ];
    const file = join(folder, 'slapd.conf');
    writeFileSync(file, `${lines.filter(Boolean).join('\n')}\n`);
    const urls = certificate ? `${this.url} ${this.secureUrl}` : this.url;
    return {
      program: new Program('/usr/sbin/slapd', ['-f', file, '-h', urls, '-d', 'stats']),
      ready: /slapd starting/,
    };
  }

  private tool(name: string, args: string[], input?: string): Promise<string> {
    return new Promise((resolve, reject) => {
      const child = execFile(
        name,
        ['-x', '-H', this.url, '-D', ROOT.dn, '-w', ROOT.password, ...args],
        (error, output) => (error ? reject(error as Error) : resolve(output)),
      );
      child.stdin.end(input);
    });
  }
}
