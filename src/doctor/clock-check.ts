import type { HttpReply } from '../platform/outbound/http-client.js';
import type { Clock } from '../platform/runtime/clock.js';
import { databaseIfAny, type Deployment } from './deployment.js';
import { failure, ok, warning, type Check, type Verdict } from './finding.js';

/** Seconds. A Date header has whole ones, and takes a while to arrive. */
const NOTICEABLE = 5;
/** Authenticator codes change this often, and assertions and proofs get little more leeway. */
const HARMFUL = 30;

/** How far other machines' clocks are ahead of this one, in seconds, by the Date headers of their replies. */
export class RemoteClocks {
  readonly aheadBy = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  note({ host }: URL, { headers }: HttpReply): void {
    // A cache repeats the date of the reply that it stored.
    if (headers.age !== undefined) return;
    const seconds = (Date.parse(String(headers.date)) + 500 - this.clock.now()) / 1000;
    if (Number.isFinite(seconds)) this.aheadBy.set(host, seconds);
  }
}

/** To be run after the checks that call other machines. */
export function clockCheck(deployment: Deployment, { aheadBy }: RemoteClocks): Check {
  const run = async (): Promise<Verdict | undefined> => {
    const others = [...(await readDatabaseClock(deployment)), ...aheadBy];
    const [worst] = others.toSorted((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
    if (!worst) return undefined;
    const [whose, ahead] = worst;
    const seconds = Math.round(Math.abs(ahead));
    if (seconds <= NOTICEABLE)
      return ok(`Within ${NOTICEABLE} s of ${others.map(([name]) => name).join(', ')}`);
    return (seconds > HARMFUL ? failure : warning)(
      `This machine's clock is ${seconds} s ${ahead > 0 ? 'behind' : 'ahead of'} that of ${whose}`,
      'Keep both in time with NTP, for example with `timedatectl set-ntp true`. Tokens and codes expire by these clocks.',
    );
  };
  return { id: 'clock', subject: 'Clock', settings: '`OAUTH2_DATABASE_URL`', run };
}

async function readDatabaseClock(deployment: Deployment): Promise<[whose: string, ahead: number][]> {
  const database = await databaseIfAny(deployment);
  if (!database) return [];
  const before = deployment.clock.now();
  const [row] = await database.manager.query<[{ ms: string }]>(
    'SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS ms',
  );
  const ms = Number(row.ms);
  // Only what the round trip cannot explain.
  const ahead = Math.max(0, ms - deployment.clock.now()) + Math.min(0, ms - before);
  return [['the database', ahead / 1000]];
}
