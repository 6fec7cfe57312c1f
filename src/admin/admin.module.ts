/**
 * The dashboard and the admin API. Both call the same services, so a rule holds in both. Every route names the
 * permission that it needs, which an administrator's session or a token's scope gives. An edit locks its record,
 * checks the caller's rights again and compares versions before it writes. A limited administrator changes no
 * user, group or client that has, or would get, a right that they lack.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { DoctorModule } from '../doctor/doctor.module.js';
import { HealthModule } from '../health/health.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { ProvisioningModule } from '../provisioning/provisioning.module.js';
import { ScimModule } from '../provisioning/scim/scim.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { SocialModule } from '../social/social.module.js';
import { UsersModule } from '../users/users.module.js';
import { AdminAuditController } from './audit/audit-api.controller.js';
import { AuditExportService } from './audit/audit-export.service.js';
import { AuditListingService } from './audit/audit-listing.service.js';
import { AuditNamesService } from './audit/audit-names.service.js';
import { AuditPagesController } from './audit/audit-pages.controller.js';
import { AuditQueriesService } from './audit/audit-queries.service.js';
import { ClientActionsController } from './clients/client-actions.controller.js';
import { ClientChangesService } from './clients/client-changes.service.js';
import { ClientFormsController } from './clients/client-forms.controller.js';
import { ClientFormsService } from './clients/client-forms.service.js';
import { ClientHookController } from './clients/client-hook.controller.js';
import { ClientPagesController } from './clients/client-pages.controller.js';
import { AdminClientsController } from './clients/clients-api.controller.js';
import { KnownScopesService } from './clients/known-scopes.service.js';
import { ConnectionChangesService } from './connections/connection-changes.service.js';
import { ConnectionPagesController } from './connections/connection-pages.controller.js';
import { ConnectionTestController } from './connections/connection-test.controller.js';
import { AdminConnectionsController } from './connections/connections-api.controller.js';
import { crudApiController } from './crud/crud-api.controller.js';
import { crudPagesController } from './crud/crud-pages.controller.js';
import { GroupCrudService, GROUPS } from './crud/group-crud.service.js';
import { GroupMembersController } from './crud/group-members.controller.js';
import { ResourceCrudService, RESOURCES } from './crud/resource-crud.service.js';
import { RoleCrudService, ROLES } from './crud/role-crud.service.js';
import { ScopeCrudService, SCOPES } from './crud/scope-crud.service.js';
import { ChoicesService } from './dashboard/choices.service.js';
import { DashboardService } from './dashboard/dashboard.service.js';
import { FlashService } from './dashboard/flash.service.js';
import { FormEditor } from './dashboard/form-editor.js';
import { AdminParkedEventsController } from './delivery/delivery-api.controller.js';
import { DeliveryPagesController } from './delivery/delivery-pages.controller.js';
import { EditsService } from './edits/edits.service.js';
import { ImportJobsService } from './imports/import-jobs.service.js';
import { ImportPagesController } from './imports/import-pages.controller.js';
import { ImportUploadsService } from './imports/import-uploads.service.js';
import { InspectorPagesController } from './inspector/inspector-pages.controller.js';
import { TokenReportsService } from './inspector/token-reports.service.js';
import { AdminTokensController } from './inspector/tokens-api.controller.js';
import { KeyPagesController } from './keys/key-pages.controller.js';
import { KeySummariesService } from './keys/key-summaries.service.js';
import { AdminKeysController } from './keys/keys-api.controller.js';
import { LimitsService } from './limits/limits.service.js';
import { LookPagesController } from './look/look-pages.controller.js';
import { LookPreviewsService } from './look/look-previews.service.js';
import { AdminMailController } from './mail/mail-api.controller.js';
import { MailPagesController } from './mail/mail-pages.controller.js';
import { ChecklistService } from './overview/checklist.service.js';
import { AdminOverviewController } from './overview/overview-api.controller.js';
import { OverviewPageController } from './overview/overview-page.controller.js';
import { OverviewService } from './overview/overview.service.js';
import { PlaygroundClientsService } from './playground/playground-clients.service.js';
import { PlaygroundPagesController } from './playground/playground-pages.controller.js';
import { PlaygroundService } from './playground/playground.service.js';
import { StartPage } from './playground/start-page.js';
import { TrialsService } from './playground/trials.service.js';
import { PreviewPagesController } from './preview/preview-pages.controller.js';
import { TokenPreviewsService } from './preview/token-previews.service.js';
import { RefusalPagesController } from './refusals/refusal-pages.controller.js';
import { RefusalReportsService } from './refusals/refusal-reports.service.js';
import { AdminRefusalsController } from './refusals/refusals-api.controller.js';
import { RegistrationTokenPagesController } from './registration-tokens/registration-token-pages.controller.js';
import { AdminRegistrationTokensController } from './registration-tokens/registration-tokens-api.controller.js';
import { ScimTokenFormsController } from './scim/scim-token-forms.controller.js';
import { ScimTokenPagesController } from './scim/scim-token-pages.controller.js';
import { AdminScimTokensController } from './scim/scim-tokens-api.controller.js';
import { OwnAccountGuard } from './users/own-account.guard.js';
import { AdminUserAccessController } from './users/user-access-api.controller.js';
import { UserAccessService } from './users/user-access.service.js';
import { UserActionsController } from './users/user-actions.controller.js';
import { UserChangesService } from './users/user-changes.service.js';
import { UserFormsController } from './users/user-forms.controller.js';
import { UserPagesController } from './users/user-pages.controller.js';
import { AdminUsersController } from './users/users-api.controller.js';

const API = [
  AdminClientsController,
  AdminConnectionsController,
  AdminUsersController,
  AdminUserAccessController,
  crudApiController(GROUPS, GroupCrudService),
  crudApiController(ROLES, RoleCrudService),
  crudApiController(SCOPES, ScopeCrudService),
  crudApiController(RESOURCES, ResourceCrudService),
  AdminRegistrationTokensController,
  AdminScimTokensController,
  AdminKeysController,
  AdminTokensController,
  AdminRefusalsController,
  AdminAuditController,
  AdminParkedEventsController,
  AdminMailController,
  AdminOverviewController,
];

const PAGES = [
  OverviewPageController,
  ClientPagesController,
  ClientFormsController,
  ClientActionsController,
  ClientHookController,
  ConnectionPagesController,
  ConnectionTestController,
  UserPagesController,
  UserFormsController,
  UserActionsController,
  crudPagesController(GROUPS, GroupCrudService),
  GroupMembersController,
  crudPagesController(ROLES, RoleCrudService),
  crudPagesController(SCOPES, ScopeCrudService),
  crudPagesController(RESOURCES, ResourceCrudService),
  RegistrationTokenPagesController,
  ScimTokenPagesController,
  ScimTokenFormsController,
  KeyPagesController,
  InspectorPagesController,
  PreviewPagesController,
  PlaygroundPagesController,
  RefusalPagesController,
  AuditPagesController,
  DeliveryPagesController,
  MailPagesController,
  LookPagesController,
  ImportPagesController,
];

@Module({
  imports: [
    ClientsModule,
    DoctorModule,
    HealthModule,
    KeysModule,
    OAuthModule,
    ProvisioningModule,
    ScimModule,
    SignInModule,
    SocialModule,
    UsersModule,
  ],
  controllers: [...API, ...PAGES],
  providers: [
    AuditExportService,
    AuditListingService,
    AuditNamesService,
    AuditQueriesService,
    ChecklistService,
    ChoicesService,
    ClientChangesService,
    ClientFormsService,
    ConnectionChangesService,
    DashboardService,
    EditsService,
    FormEditor,
    GroupCrudService,
    FlashService,
    ImportJobsService,
    ImportUploadsService,
    KeySummariesService,
    KnownScopesService,
    LimitsService,
    LookPreviewsService,
    OverviewService,
    OwnAccountGuard,
    TokenReportsService,
    PlaygroundService,
    PlaygroundClientsService,
    RefusalReportsService,
    ResourceCrudService,
    RoleCrudService,
    ScopeCrudService,
    StartPage,
    TokenPreviewsService,
    TrialsService,
    UserAccessService,
    UserChangesService,
  ],
})
export class AdminModule {}
