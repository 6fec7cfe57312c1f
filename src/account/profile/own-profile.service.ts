import { Injectable } from '@nestjs/common';
import { type Keeper, keeperOf, SelfServicePolicy } from '../../access/self-service-policy.js';
import { Settings } from '../../platform/config/settings.js';
import { Transaction } from '../../platform/database/transaction.js';
import { RequestParams } from '../../platform/http/request-params.js';
import { nameOfLanguage } from '../../platform/i18n/language-tags.js';
import { LanguagesService } from '../../platform/i18n/languages.service.js';
import { Text, text } from '../../platform/i18n/text.js';
import { Profile } from '../../users/user-fields.js';
import { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import {
  postedField,
  type ProfileField,
  type ProfileFieldView,
  readField,
  viewOfField,
} from './profile-fields.js';

/** Node.js lists these under names that the cities have given up. */
const RENAMED_ZONES: Record<string, string> = {
  'America/Godthab': 'America/Nuuk',
  'Asia/Calcutta': 'Asia/Kolkata',
  'Asia/Katmandu': 'Asia/Kathmandu',
  'Asia/Rangoon': 'Asia/Yangon',
  'Asia/Saigon': 'Asia/Ho_Chi_Minh',
  'Europe/Kiev': 'Europe/Kyiv',
};

function timeZones(): string[] {
  return [
    'UTC',
    ...Intl.supportedValuesOf('timeZone')
      .map((zone) => RENAMED_ZONES[zone] ?? zone)
      .sort(),
  ];
}

function labelOf(name: ProfileField, value: string): string {
  if (name === 'locale') return nameOfLanguage(value);
  return name === 'zoneinfo' ? value.replaceAll('_', ' ') : value;
}

/** The part of their profile that a user edits. */
@Injectable()
export class OwnProfileService {
  /** Those that the operator offers. */
  readonly fields: ProfileField[];

  constructor(
    private readonly users: UsersService,
    private readonly policy: SelfServicePolicy,
    private readonly languages: LanguagesService,
    private readonly settings: Settings,
  ) {
    const { selfServiceFields, signUpFields } = settings;
    this.fields = [
      ...(policy.offers('profile') ? new Set([...selfServiceFields, ...signUpFields]) : []),
      ...(policy.offers('language') ? (['locale', 'zoneinfo'] as const) : []),
    ];
  }

  /** @param posted a form that was refused, whose values are shown again */
  view(
    { profile }: User,
    keepers: Keeper[],
    posted?: RequestParams,
  ): (ProfileFieldView & { shown?: string })[] {
    return this.fields.map((name) => {
      const keeper = keeperOf(`profile.${name}`, keepers)?.name;
      const value = posted && !keeper ? postedField(posted, name) : profile[name];
      return {
        ...viewOfField(name, value),
        shown: posted ? posted.get(`shown.${name}`) : value,
        required: this.isRequired(name, profile),
        options: this.optionsFor(name, value),
        keeper,
      };
    });
  }

  /** For the account page. */
  summary({ profile }: User): { label: Text; value?: string; unset: Text }[] {
    return this.fields.map((name) => ({
      label: text(`field.${name}`),
      value: profile[name] && labelOf(name, profile[name]),
      unset: text(name === 'locale' || name === 'zoneinfo' ? 'account.automatic' : 'account.not_given'),
    }));
  }

  /** Only what the user changed on the page is written, so that an old tab undoes no one's edit. @throws Refusal */
  async save(tx: Transaction, user: User, form: RequestParams): Promise<void> {
    const changed = this.fields.filter(
      (name) => postedField(form, name) !== postedField(form, name, 'shown'),
    );
    await this.policy.assertMayChange(
      user,
      changed.map((name) => `profile.${name}` as const),
      tx,
    );
    const profile = { ...user.profile };
    for (const name of changed) {
      profile[name] = readField(form, name, this.isRequired(name, user.profile));
      if (profile[name] === undefined) delete profile[name];
    }
    if (profile.phone_number !== user.profile.phone_number) delete profile.phone_number_verified;
    await this.users.update(tx, user.id, { profile });
  }

  /** What sign-up asks for cannot be emptied afterwards. */
  private isRequired(name: ProfileField, profile: Profile): boolean {
    return Boolean(profile[name]) && this.settings.signUpFields.some((asked) => asked === name);
  }

  private optionsFor(name: ProfileField, held: string | undefined): ProfileFieldView['options'] {
    if (name !== 'locale' && name !== 'zoneinfo') return undefined;
    const offered = name === 'locale' ? this.languages.tags : timeZones();
    const values = !held || offered.includes(held) ? offered : [held, ...offered];
    return values.map((value) => ({ value, label: labelOf(name, value) }));
  }
}
