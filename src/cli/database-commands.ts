import { buffer } from 'node:stream/consumers';
import { decodeText } from '../platform/config/text-file.js';
import { randomToken } from '../platform/crypto/random.js';
import { validate } from '../platform/http/validate.js';
import { OperatorError } from '../platform/runtime/errors.js';
import { systemOrigin } from '../platform/runtime/origin.js';
import { ConfigExporter } from '../provisioning/config-file/config-exporter.js';
import { FactorsService } from '../users/factors/factors.service.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { UserFields } from '../users/user-fields.js';
import { hasUnprovenEmail, loginOf } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { Invocation } from './invocation.js';
import { openForCommand, withServices } from './with-services.js';

export async function migrate({ settings }: Invocation): Promise<void> {
  const { appliedMigrations: applied, close } = await openForCommand(settings);
  await close();
  const names = applied.map((name) => name.replace(/-\d+$/, '')).join(', ');
  console.log(`${names && `Applied migrations: ${names}. `}The database is up to date.`);
}

export async function exportConfig({ settings }: Invocation): Promise<void> {
  process.stdout.write(await withServices(settings, (app) => app.get(ConfigExporter).toYaml()));
}

export async function resetPassword({ settings, argument, flags }: Invocation): Promise<void> {
  const login = argument ?? settings.adminEmail;
  const isGiven = flags.includes('password-stdin');
  const password = isGiven
    ? (decodeText(await buffer(process.stdin)) ?? '').replace(/\n+$/, '')
    : randomToken(15);
  const { user, providers } = await withServices(settings, (app, { database }) =>
    database.transaction(systemOrigin('command line'), async (tx) => {
      const users = app.get(UsersService);
      const found = await users.findByLogin(login, tx);
      if (!found) throw new OperatorError(`There is no user with the address or username ${login}.`);
      if (hasUnprovenEmail(found))
        throw new OperatorError(
          `${found.email} is only claimed by a user who signed up with it, and may not be theirs.`,
        );
      if (flags.includes('remove-factors')) await app.get(FactorsService).removeAll(tx, found.id);
      const linked = await app.get(IdentitiesService).listFor(found.id, tx);
      if (flags.includes('unlink-providers'))
        for (const { id } of linked) await app.get(IdentitiesService).unlink(tx, found.id, id);
      return {
        user: await users.update(tx, found.id, validate(UserFields, { password })),
        providers: linked.map(({ provider }) => provider).join(', '),
      };
    }),
  );
  console.log(`The password of ${loginOf(user)} was reset, and their sessions and tokens were ended.`);
  if (!isGiven) console.log(`\n  Password  ${password}\n`);
  if (flags.includes('remove-factors')) console.log('Their second factors were removed.');
  else if (user.hasSecondFactor)
    console.log(
      "They still need their second factor. If it is lost, or may be an intruder's, add --remove-factors.",
    );
  if (providers && flags.includes('unlink-providers'))
    console.log(`Their providers were unlinked: ${providers}.`);
  else if (providers)
    console.log(`They can still sign in through ${providers}. To end that, add --unlink-providers.`);
  if (user.disabled)
    console.log('This user is disabled, and cannot sign in until an administrator enables them.');
}
