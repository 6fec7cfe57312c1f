import { text, type SettingGroup } from '../setting-kinds.js';

export const adminSettings = {
  title: 'Administration',
  settings: {
    configFile: {
      kind: text(),
      description:
        'A YAML or JSON [file](configuration-file.md) of roles, scopes, resources, groups, clients, connections and users, applied at each start.',
    },
  },
} satisfies SettingGroup;
