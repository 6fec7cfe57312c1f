import { type SettingGroup } from '../setting-kinds.js';

export const accountSettings = {
  title: 'Accounts, mail and pages',
  settings: {},
} satisfies SettingGroup;
