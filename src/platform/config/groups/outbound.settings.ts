import { addressRange } from '../../http/addresses.js';
import { listOf, matching, text, type SettingGroup } from '../setting-kinds.js';

export const outboundSettings = {
  title: 'Addresses that clients supply',
  settings: {
    clientMetadataHosts: {
      kind: listOf(matching(/^(\*|[a-z\d.-]+)$/, 'a host name in lower case, or *')),
      defaultNote: '`*` while registration is open, else none',
      description: 'The hosts whose Client ID Metadata Documents are accepted; `*` for any, `none` for none.',
    },
    outboundAllowedAddresses: {
      kind: listOf(addressRange),
      default: '',
      description:
        'Private addresses and CIDR ranges where key sets, metadata documents and logout URIs may be.',
    },
    outboundCaFile: {
      kind: text(),
      description: 'A PEM file with further certificate authorities for those.',
    },
  },
} satisfies SettingGroup;
