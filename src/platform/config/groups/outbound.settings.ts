import { addressRange } from '../../http/addresses.js';
import { flag, listOf, matching, type SettingGroup, text } from '../setting-kinds.js';

export const outboundSettings = {
  title: 'Outside services',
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
        'Private IP addresses and CIDR ranges that Portico may call for the key sets, metadata documents and logout URIs of clients, and for token hooks that a limited administrator set.',
    },
    outboundCaFile: {
      kind: text(),
      description:
        'A PEM file with further certificate authorities, for every outside service but the database.',
    },
    httpsProxy: {
      kind: text(),
      secret: true,
      fallbacks: ['https_proxy', 'HTTPS_PROXY'],
      defaultNote: '`https_proxy`, else `HTTPS_PROXY`',
      description: 'The proxy for calls to https URLs, such as `http://user:password@proxy.example:3128`.',
    },
    httpProxy: {
      kind: text(),
      secret: true,
      fallbacks: ['http_proxy', 'HTTP_PROXY'],
      defaultNote: '`http_proxy`, else `HTTP_PROXY`',
      description: 'The proxy for calls to http URLs.',
    },
    noProxy: {
      kind: text(),
      fallbacks: ['no_proxy', 'NO_PROXY'],
      defaultNote: '`no_proxy`, else `NO_PROXY`',
      description: 'Hosts, domains, addresses and CIDR ranges that are called without a proxy; `*` for all.',
    },
    outboundProxyResolves: {
      kind: flag,
      default: 'false',
      description:
        'For the URLs that clients supply, lets the proxy resolve the host name, where Portico would resolve and check it first. The proxy must then refuse private addresses itself.',
    },
  },
} satisfies SettingGroup;
