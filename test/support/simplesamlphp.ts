import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from './ports.js';
import { Program, scratchFolder } from './process.js';
import { makeSigningKey } from './saml-idp.js';

export const SAML_USER = { name: 'ada', password: 'the password at the provider' };

/** Debian's SimpleSAMLphp as an identity provider. It is on 127.0.0.1, which to a browser is another site than localhost. */
export class SimpleSamlPhp {
  readonly metadataUrl: string;
  private readonly folder = scratchFolder();

  private constructor(readonly url: string) {
    this.metadataUrl = `${url}/saml2/idp/metadata.php`;
  }

  static async start(): Promise<SimpleSamlPhp> {
    const host = `127.0.0.1:${await findFreePort()}`;
    const idp = new SimpleSamlPhp(`http://${host}`);
    const { folder } = idp;
    mkdirSync(join(folder, 'sessions'));
    idp.write('config', 'config', {
      baseurlpath: `${idp.url}/`,
      certdir: `${folder}/`,
      metadatadir: `${folder}/`,
      tempdir: folder,
      secretsalt: 'only for tests',
      timezone: 'UTC',
      'enable.saml20-idp': true,
      'module.enable': { exampleauth: true, core: true, saml: true },
      'logging.handler': 'stderr',
      'session.cookie.secure': false,
      'session.phpsession.savepath': join(folder, 'sessions'),
      'metadata.sources': [{ type: 'flatfile' }],
    });
    const attributes = {
      uid: ['ada'],
      email: ['ada@acme.example'],
      displayName: ['Ada Lovelace'],
      groups: ['engineering', 'everyone'],
    };
    idp.write('authsources', 'config', {
      people: { 0: 'exampleauth:UserPass', [`${SAML_USER.name}:${SAML_USER.password}`]: attributes },
    });
    await idp.useNewKey();
    const env = { PATH: process.env.PATH, SIMPLESAMLPHP_CONFIG_DIR: folder };
    await new Program(
      'php',
      ['-d', 'opcache.enable=0', '-d', 'display_errors=0', '-S', host, '-t', '/usr/share/simplesamlphp/www'],
      { env },
    ).printed(/started/);
    return idp;
  }

  async useNewKey(): Promise<void> {
    const { key, cert } = await makeSigningKey();
    writeFileSync(join(this.folder, 'idp.key'), key);
    writeFileSync(join(this.folder, 'idp.crt'), cert);
    this.write('saml20-idp-hosted', 'metadata', {
      [this.metadataUrl]: {
        host: '__DEFAULT__',
        privatekey: 'idp.key',
        certificate: 'idp.crt',
        auth: 'people',
      },
    });
  }

  /** Makes a service provider known to it, from that one's metadata. */
  trust(metadata: string, options: object = {}): void {
    const found = (pattern: RegExp) => pattern.exec(metadata)[1];
    this.write('saml20-sp-remote', 'metadata', {
      [found(/entityID="([^"]+)"/)]: {
        AssertionConsumerService: found(/AssertionConsumerService [^>]*Location="([^"]+)"/),
        certData: found(/X509Certificate>([^<]+)</).replace(/\s/g, ''),
        NameIDFormat: 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
        'simplesaml.nameidattribute': 'uid',
        ...options,
      },
    });
  }

  private write(name: string, variable: string, value: object): void {
    writeFileSync(
      join(this.folder, `${name}.php`),
      `<?php\n$${variable} = json_decode(<<<'JSON'\n${JSON.stringify(value)}\nJSON, true);\n`,
    );
  }
}
