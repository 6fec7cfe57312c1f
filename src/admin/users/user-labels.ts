import type { Rights } from '../../access/rights.service.js';
import { loginOf, type User } from '../../users/user.entity.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';

export function routeOf({ id }: User, rest = ''): string {
  return `/admin/users/${id}${rest}`;
}

export function nameOf({ profile }: User): string {
  return profile.name ?? [profile.given_name, profile.family_name].filter(Boolean).join(' ');
}

export function badgesOf({ disabled, admin, hasSecondFactor }: User, rights: Rights = []): Badge[] {
  return [
    disabled ? { label: 'Disabled', tone: 'bad' } : { label: 'Active', tone: 'good' },
    ...(admin ? [{ label: 'Administrator', tone: 'info' } as const] : []),
    ...(!admin && rights.length > 0 ? [{ label: 'Limited administrator', tone: 'info' } as const] : []),
    ...(hasSecondFactor ? [{ label: 'Second factor' }] : []),
  ];
}

export function userPageLayout(user: User, tab: 'Overview' | 'Settings'): PageLayout {
  const tabs: NonNullable<PageLayout['tabs']> = [
    { label: 'Overview', route: routeOf(user) },
    { label: 'Settings', route: routeOf(user, '/settings') },
    { label: 'Token preview', route: `/admin/preview?user=${user.id}`, needs: 'read' },
    { label: 'History', route: `/admin/audit?user=${user.id}`, needs: 'read' },
  ];
  return {
    section: 'users',
    title: loginOf(user),
    badges: badgesOf(user),
    tabs: tabs.map((link) => ({ ...link, current: link.label === tab })),
  };
}
