import type { Environment } from '../../config/environment.js';
import { nearestName } from '../../config/nearest-name.js';
import type { SettingType } from '../../config/setting-kinds.js';
import { withoutLineEnd } from '../../config/typos.js';
import { OperatorError } from '../../runtime/errors.js';
import { parseConnectionString } from './connection-string.js';
import { findUnused, type Keyword, keywordOf, KEYWORDS } from './keywords.js';
import { readService } from './libpq-files.js';

export interface Parameter {
  value: string;
  /** Where it was written, for messages: `PGSSLMODE`, or `sslmode in OAUTH2_DATABASE_URL`. */
  source: string;
  inUrl: boolean;
}

/** libpq's parameters, in its order of precedence: the URL, the service file, the `PG` variables. */
export class ConnectionParameters {
  readonly warnings: string[] = [];
  private readonly parameters = new Map<Keyword, Parameter>();

  constructor(
    url: string,
    readonly environment: Environment,
  ) {
    for (const [name, value] of parseConnectionString(url))
      this.add(name, { value, source: `${name} in OAUTH2_DATABASE_URL`, inUrl: true });

    const service = this.get('service') ?? environment.PGSERVICE;
    for (const [name, value] of service ? readService(service, environment) : [])
      this.add(name, { value, source: `${name} of the service ${service}`, inUrl: false });

    for (const [source, written] of Object.entries(environment)) {
      const value = written && withoutLineEnd(written);
      if (!value || !/^PG[A-Z]/.test(source)) continue;
      const [keyword] = Object.entries(KEYWORDS).find(([, variable]) => variable === source) ?? [];
      // Others, such as PGDATA, belong to other programs.
      if (keyword ?? findUnused(source.slice(2)))
        this.add(keyword ?? source.slice(2), { value, source, inUrl: false });
    }
  }

  find(keyword: Keyword): Parameter | undefined {
    const parameter = this.parameters.get(keyword);
    return parameter?.value ? parameter : undefined;
  }

  get(keyword: Keyword): string | undefined {
    return this.find(keyword)?.value;
  }

  read<Value>(keyword: Keyword, kind: SettingType<Value>): Value | undefined {
    const value = this.get(keyword);
    if (value === undefined) return undefined;
    return kind.parse(value) ?? this.refuse(keyword, `must be ${kind.expects}, not ${JSON.stringify(value)}`);
  }

  /** For a parameter that protects nothing, where a wrong value need not stop the start. */
  readOrIgnore<Value>(keyword: Keyword, kind: SettingType<Value>): Value | undefined {
    const value = kind.parse(this.get(keyword) ?? '');
    if (value === undefined) this.ignore([keyword], `it must be ${kind.expects}`);
    return value;
  }

  refuse(keyword: Keyword, problem: string): never {
    throw new OperatorError(`${this.find(keyword)?.source ?? keyword} ${problem}.`);
  }

  /** Names those of the parameters that are set. */
  ignore(keywords: Keyword[], reason: string): void {
    for (const { source } of keywords.flatMap((keyword) => this.find(keyword) ?? [])) {
      if (!this.warnings.some((warning) => warning.startsWith(`${source} is ignored`)))
        this.warnings.push(`${source} is ignored: ${reason}.`);
    }
  }

  /** Puts one of Portico's own settings ahead of everything else. */
  override(keyword: Keyword, value: string | undefined, source: string): void {
    if (value === undefined) return;
    if (this.get(keyword) !== value) this.ignore([keyword], `${source} is set`);
    this.parameters.set(keyword, { value, source, inUrl: true });
  }

  private add(name: string, parameter: Parameter): void {
    const keyword = keywordOf(name);
    if (!keyword) return this.nameUnused(name, parameter);
    // An empty sslmode, as a template leaves it, must not hide a variable that asks for TLS.
    const earlier = keyword === 'sslmode' ? this.find(keyword) : this.parameters.get(keyword);
    if (earlier && (!parameter.inUrl || name !== keyword)) {
      // A variable is only a default, but one about TLS is worth a word.
      if (earlier.value !== parameter.value && (parameter.inUrl || keyword === 'sslmode'))
        this.warnings.push(`${parameter.source} is ignored: ${earlier.source} comes first.`);
      return;
    }
    // SQLAlchemy writes several hosts as host=a:1&host=b:2.
    if (earlier && keyword === 'host' && /^[^/:]+:\d+$/.test(parameter.value) && /:\d+$/.test(earlier.value))
      parameter = { ...parameter, value: `${earlier.value},${parameter.value}` };
    else if (earlier && earlier.value !== parameter.value && keyword !== 'host')
      this.warnings.push(`${parameter.source} is given twice; the last one counts.`);
    this.parameters.set(keyword, parameter);
  }

  private nameUnused(name: string, { value, source }: Parameter): void {
    const unused = findUnused(name);
    if (unused?.unless?.test(value)) return;
    const nearest = nearestName(name, Object.keys(KEYWORDS));
    const unknown = `it is no parameter of libpq${nearest ? ` (did you mean ${nearest}?)` : ''}`;
    this.warnings.push(`${source} is ignored: ${unused?.reason ?? unknown}.`);
  }
}
