import type { User } from '../../users/user.entity.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';

export function routeOf({ id }: User, rest = ''): string {
  return `/admin/users/${id}${rest}`;
}

export function nameOf({ profile }: User): string {
  return profile.name ?? [profile.given_name, profile.family_name].filter(Boolean).join(' ');
}

export function badgesOf({ disabled, admin, hasSecondFactor }: User): Badge[] {
  return [
    disabled ? { label: 'Disabled', tone: 'bad' } : { label: 'Active', tone: 'good' },
    ...(admin ? [{ label: 'Administrator', tone: 'info' } as const] : []),
    ...(hasSecondFactor ? [{ label: 'Second factor' }] : []),
  ];
}

export function userPageLayout(user: User, tab: 'Overview' | 'Settings'): PageLayout {
  const tabs = [
    { label: 'Overview', route: routeOf(user) },
    { label: 'Settings', route: routeOf(user, '/settings') },
    { label: 'History', route: `/admin/audit?user=${user.id}` },
  ];
  return {
    section: 'users',
    title: user.email,
    badges: badgesOf(user),
    tabs: tabs.map((link) => ({ ...link, current: link.label === tab })),
  };
}
