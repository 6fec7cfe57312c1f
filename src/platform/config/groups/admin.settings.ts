import { type SettingGroup } from '../setting-kinds.js';

export const adminSettings = {
  title: 'Administration',
  settings: {},
} satisfies SettingGroup;
