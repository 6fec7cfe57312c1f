import { flag, type SettingGroup } from '../setting-kinds.js';

export const eventSettings = {
  title: 'Events',
  settings: {
    eventsPublicIngest: {
      kind: flag,
      defaultNote: '`true` when local',
      description: 'Lets anyone call `/events/ingest` without a token.',
    },
  },
} satisfies SettingGroup;
