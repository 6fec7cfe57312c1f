import type { ClientSettings } from '../../clients/client-metadata.js';
import { DEVICE_CODE } from '../../clients/grant-types.js';

export interface Preset {
  label: string;
  about: string;
  examples: string[];
  /** Shown in the empty fields for redirect URIs, by presets that need them. */
  returnExamples?: { signIn: string; signOut: string };
  settings: ClientSettings;
}

const SIGN_IN = { grant_types: ['authorization_code', 'refresh_token'], scope: 'openid profile email' };

export const PRESETS: Record<string, Preset> = {
  web: {
    label: 'Web app',
    about: 'Signs users in, and has a server that can keep a secret.',
    examples: ['Express', 'Django', 'Grafana'],
    returnExamples: { signIn: 'https://app.example.com/callback', signOut: 'https://app.example.com/' },
    settings: { ...SIGN_IN, token_endpoint_auth_method: 'client_secret_basic' },
  },
  spa: {
    label: 'Single-page app',
    about: 'Runs in the browser. It has no secret, and must use PKCE.',
    examples: ['React', 'Vue', 'Angular'],
    returnExamples: { signIn: 'http://localhost:5173/callback', signOut: 'http://localhost:5173/' },
    settings: { ...SIGN_IN, token_endpoint_auth_method: 'none' },
  },
  native: {
    label: 'Native app',
    about: 'Is installed on a phone or a desktop. It has no secret, and must use PKCE.',
    examples: ['iOS', 'Android', 'Desktop'],
    returnExamples: { signIn: 'com.example.app:/callback', signOut: 'com.example.app:/signed-out' },
    settings: { ...SIGN_IN, token_endpoint_auth_method: 'none', application_type: 'native' },
  },
  service: {
    label: 'Service',
    about: 'Calls APIs as itself, with no user involved.',
    examples: ['Backend', 'Scheduled job', 'CI'],
    settings: {
      grant_types: ['client_credentials'],
      scope: 'read',
      token_endpoint_auth_method: 'client_secret_basic',
    },
  },
  device: {
    label: 'Device',
    about: 'Has no browser. The user approves it on another screen, with a short code.',
    examples: ['Command line', 'TV'],
    settings: { ...SIGN_IN, grant_types: [DEVICE_CODE, 'refresh_token'], token_endpoint_auth_method: 'none' },
  },
};
