import { type SettingGroup } from '../setting-kinds.js';

export const socialSettings = {
  title: 'Social sign-in',
  settings: {},
} satisfies SettingGroup;
