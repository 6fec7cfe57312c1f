import { text, type SettingGroup } from '../setting-kinds.js';

export const adminSettings = {
  title: 'Administration',
  settings: {
    configFile: {
      kind: text(),
      description:
        'A YAML or JSON [file](configuration-file.md) of scopes, resources, groups, clients and users, applied at each start.',
    },
  },
} satisfies SettingGroup;
