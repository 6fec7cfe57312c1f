/**
 * SCIM 2.0 (RFC 7643 and 7644), through which a provider such as Entra or Okta keeps users and groups here. A token
 * sees only what it provisioned or was given, takes over no administrator, and changes no group that makes one. A
 * request is checked whole before it writes, and commits whole. `protocol/` knows nothing of our records.
 */

import { Module } from '@nestjs/common';
import { SelfServicePolicy } from '../../access/self-service-policy.js';
import { RefusalFilter } from '../../platform/http/refusal.filter.js';
import { UsersModule } from '../../users/users.module.js';
import { ScimDiscoveryController } from './discovery/scim-discovery.controller.js';
import { GroupAssigner } from './groups/group-assigner.js';
import { GroupNamesService } from './groups/group-names.service.js';
import { ScimGroupQuery } from './groups/scim-group-query.js';
import { ScimGroupsController } from './groups/scim-groups.controller.js';
import { ScimGroupsService } from './groups/scim-groups.service.js';
import { ScimMembersService } from './groups/scim-members.service.js';
import { SCIM_ERRORS } from './protocol/errors.js';
import { AssignmentsService } from './tokens/assignments.service.js';
import { ScimLimitsService } from './tokens/scim-limits.service.js';
import { ScimTokensService } from './tokens/scim-tokens.service.js';
import { ProvisionedUserFinder } from './users/provisioned-user-finder.js';
import { findScimKeeper } from './users/scim-keeper.js';
import { ScimUserQuery } from './users/scim-user-query.js';
import { ScimUsersController } from './users/scim-users.controller.js';
import { ScimUsersService } from './users/scim-users.service.js';
import { UserAssigner } from './users/user-assigner.js';

@Module({
  imports: [UsersModule],
  controllers: [ScimDiscoveryController, ScimUsersController, ScimGroupsController],
  providers: [
    AssignmentsService,
    GroupAssigner,
    GroupNamesService,
    ProvisionedUserFinder,
    ScimGroupQuery,
    ScimGroupsService,
    ScimLimitsService,
    ScimMembersService,
    ScimTokensService,
    ScimUserQuery,
    ScimUsersService,
    UserAssigner,
  ],
  exports: [AssignmentsService, ScimTokensService],
})
export class ScimModule {
  constructor(filter: RefusalFilter, selfService: SelfServicePolicy) {
    selfService.keepers.push(findScimKeeper);
    filter.formats.push(SCIM_ERRORS);
  }
}
