import { Injectable } from '@nestjs/common';
import { roleFieldsOf, RolesService } from '../../access/roles/roles.service.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { usesSecret } from '../../clients/client-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { resourceFieldsOf, ResourcesService } from '../../clients/resources.service.js';
import { scopeFieldsOf } from '../../clients/scope-fields.js';
import { ScopesService } from '../../clients/scopes.service.js';
import { neededSecretOf } from '../../connections/connection-rules.js';
import { Connection } from '../../connections/connection.entity.js';
import { connectionFieldsOf, ConnectionsService } from '../../connections/connections.service.js';
import { Database } from '../../platform/database/database.js';
import { allPages } from '../../platform/database/paginator.js';
import { isJsonObject } from '../../platform/http/body.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { groupFieldsOf, GroupsService } from '../../users/groups.service.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { subjectOf } from '../../users/subjects.js';
import { userFieldsOf } from '../../users/user-columns.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { provisionedUserIds } from '../scim/provisioned-records.js';
import { escapeReferences } from './expansion.js';

const HEADER = `# An export has no secrets and no passwords. While a client's variable is not set, the client keeps the
# secret that it has; on another server, set it. Clients and users that registered themselves are left out,
# and so are the users that SCIM manages.
`;

/** Writes what the database holds as a configuration file. */
@Injectable()
export class ConfigExporter {
  constructor(
    private readonly roles: RolesService,
    private readonly scopes: ScopesService,
    private readonly resources: ResourcesService,
    private readonly groups: GroupsService,
    private readonly clients: ClientQueryService,
    private readonly connections: ConnectionsService,
    private readonly users: UserQueryService,
    private readonly identities: IdentitiesService,
    private readonly database: Database,
  ) {}

  async toYaml(): Promise<string> {
    const { stringify } = await import('yaml');
    const clients = await allPages((query) => this.clients.search(query));
    const variables = new Set<string>();
    const connections = (await this.connections.list()).filter(({ source }) => source !== 'environment');
    const givenGroups = await this.identities.givenGroupsByUser();
    const provisioned = await provisionedUserIds(this.database.manager);
    const lists = {
      roles: (await this.roles.list()).map(roleFieldsOf).map(declare),
      scopes: (await this.scopes.stored()).map(scopeFieldsOf).map(declare),
      resources: (await this.resources.list()).map(resourceFieldsOf).map(declare),
      groups: (await this.groups.list()).map(groupFieldsOf).map(declare),
      clients: clients
        .filter(({ source }) => source === 'admin' || source === 'file')
        .map((client) => declareClient(client, variables)),
      ...(connections.length > 0 && {
        connections: connections.map((connection) => declareConnection(connection, variables)),
      }),
      users: (await allPages((query) => this.users.search(query)))
        .filter((user) => !user.selfRegistered && !provisioned.has(user.id))
        .map((user) => ({
          subject: user.hasGivenSubject && subjectOf(user),
          ...userFieldsOf(user),
          // Declared, they would outlast what their connection says.
          groups: difference(user.groups, givenGroups.get(user.id)),
        }))
        // Unlike other flags, it is true by default.
        .map((user) => ({ ...declare(user), email_verified: user.email ? user.email_verified : undefined })),
    };
    // Quotes what YAML 1.1 reads otherwise, such as the merge key `<<`.
    return HEADER + stringify(lists, { compat: 'yaml-1.1', lineWidth: 0, aliasDuplicateObjects: false });
  }
}

function declareClient({ id, settings, disabled }: Client, takenVariables: Set<string>): object {
  const reference = (ending: string): string => referenceTo(`CLIENT_${id}_${ending}`, takenVariables);
  const secret = reference('SECRET');
  const { client_name, token_hook, ...rest } = settings;
  return {
    client_id: id,
    ...(usesSecret(settings) && { client_secret: secret }),
    ...declare({ client_name, ...rest, response_types: [], disabled }),
    token_hook: token_hook && { ...declare(token_hook), secret: reference('HOOK_SECRET') },
    // Unlike other lists, an empty one is not the default.
    grant_types: settings.grant_types,
    // Nor is false, here.
    claims_in_id_token: settings.claims_in_id_token,
    // Nor is an empty text.
    ...(settings.default_scope === '' && { default_scope: '' }),
  };
}

function declareConnection(connection: Connection, takenVariables: Set<string>): object {
  const secret = neededSecretOf(connection.settings);
  return {
    ...declare(connectionFieldsOf(connection)),
    // Unlike other flags, it is true by default.
    sign_up: connection.settings.sign_up,
    ...(secret && { [secret]: referenceTo(`CONNECTION_${connection.name}_SECRET`, takenVariables) }),
  };
}

function referenceTo(name: string, takenVariables: Set<string>): string {
  let variable = name.toUpperCase().replace(/\W/g, '_');
  while (takenVariables.has(variable)) variable += '_';
  takenVariables.add(variable);
  return `\${${variable}:-}`;
}

/** Leaves out what is empty or false, as it is by default. */
function declare(fields: object): object {
  const says = (value: unknown): boolean =>
    typeof value === 'object' && value ? Object.keys(value).length > 0 : Boolean(value) || value === 0;
  return escaped(Object.fromEntries(Object.entries(fields).filter(([, value]) => says(value)))) as object;
}

function escaped(value: unknown): unknown {
  if (typeof value === 'string') return escapeReferences(value);
  if (Array.isArray(value)) return value.map(escaped);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, escaped(member)]));
}
