// The claims that `addRoles` has Portico work out. The peer is handed them, and the load checks both for them.
const chain = (first) => [0, 1, 2, 3, 4].map((step) => `role-${first + step}`);

export const SERVICE_CLAIMS = { roles: chain(900), tier: 'gold' };

export function userClaims(email) {
  const roles = Array.from({ length: 10 }, (_, group) => chain(group * 100)).flat();
  return { roles: roles.sort(), email, name: 'Ada Lovelace', department: 'Sales', tier: 'gold' };
}
