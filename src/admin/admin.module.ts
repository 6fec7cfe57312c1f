import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { DoctorModule } from '../doctor/doctor.module.js';
import { HealthModule } from '../health/health.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { UsersModule } from '../users/users.module.js';
import { AdminAuditController } from './audit/audit-api.controller.js';
import { AuditExport } from './audit/audit-export.js';
import { AuditListing } from './audit/audit-listing.js';
import { AuditNames } from './audit/audit-names.js';
import { AuditPagesController } from './audit/audit-pages.controller.js';
import { AuditQueries } from './audit/audit-queries.js';
import { catalogueApi } from './catalogues/catalogue-api.controller.js';
import { cataloguePages } from './catalogues/catalogue-pages.controller.js';
import { GroupMembersController } from './catalogues/group-members.controller.js';
import { GroupCatalogue, GROUPS } from './catalogues/group.catalogue.js';
import { ResourceCatalogue, RESOURCES } from './catalogues/resource.catalogue.js';
import { ScopeCatalogue, SCOPES } from './catalogues/scope.catalogue.js';
import { ClientActionsController } from './clients/client-actions.controller.js';
import { ClientChanges } from './clients/client-changes.js';
import { ClientFormsController } from './clients/client-forms.controller.js';
import { ClientForms } from './clients/client-forms.js';
import { ClientPagesController } from './clients/client-pages.controller.js';
import { AdminClientsController } from './clients/clients-api.controller.js';
import { KnownScopes } from './clients/known-scopes.js';
import { Dashboard } from './dashboard/dashboard.js';
import { FormEditor } from './dashboard/form-editor.js';
import { Handovers } from './dashboard/handovers.js';
import { AdminParkedEventsController } from './delivery/delivery-api.controller.js';
import { DeliveryPagesController } from './delivery/delivery-pages.controller.js';
import { Edits } from './edits/edits.js';
import { InspectorPagesController } from './inspector/inspector-pages.controller.js';
import { PastedTokens } from './inspector/token-reports.js';
import { AdminTokensController } from './inspector/tokens-api.controller.js';
import { KeyPagesController } from './keys/key-pages.controller.js';
import { KeySummaries } from './keys/key-summaries.js';
import { AdminKeysController } from './keys/keys-api.controller.js';
import { Checklist } from './overview/checklist.js';
import { AdminOverviewController } from './overview/overview-api.controller.js';
import { OverviewPageController } from './overview/overview-page.controller.js';
import { Overview } from './overview/overview.js';
import { PlaygroundClients } from './playground/playground-clients.js';
import { PlaygroundPagesController } from './playground/playground-pages.controller.js';
import { Playground } from './playground/playground.js';
import { StartPage } from './playground/start-page.js';
import { Trials } from './playground/trials.js';
import { RefusalPagesController } from './refusals/refusal-pages.controller.js';
import { RefusalReports } from './refusals/refusal-reports.js';
import { AdminRefusalsController } from './refusals/refusals-api.controller.js';
import { RegistrationTokenPagesController } from './registration-tokens/registration-token-pages.controller.js';
import { AdminRegistrationTokensController } from './registration-tokens/registration-tokens-api.controller.js';
import { OwnAccountGuard } from './users/own-account.guard.js';
import { AdminUserAccessController } from './users/user-access-api.controller.js';
import { UserAccess } from './users/user-access.js';
import { UserActionsController } from './users/user-actions.controller.js';
import { UserChanges } from './users/user-changes.js';
import { UserFormsController } from './users/user-forms.controller.js';
import { UserPagesController } from './users/user-pages.controller.js';
import { AdminUsersController } from './users/users-api.controller.js';

const API = [
  AdminClientsController,
  AdminUsersController,
  AdminUserAccessController,
  catalogueApi(GROUPS, GroupCatalogue),
  catalogueApi(SCOPES, ScopeCatalogue),
  catalogueApi(RESOURCES, ResourceCatalogue),
  AdminRegistrationTokensController,
  AdminKeysController,
  AdminTokensController,
  AdminRefusalsController,
  AdminAuditController,
  AdminParkedEventsController,
  AdminOverviewController,
];

const PAGES = [
  OverviewPageController,
  ClientPagesController,
  ClientFormsController,
  ClientActionsController,
  UserPagesController,
  UserFormsController,
  UserActionsController,
  cataloguePages(GROUPS, GroupCatalogue),
  GroupMembersController,
  cataloguePages(SCOPES, ScopeCatalogue),
  cataloguePages(RESOURCES, ResourceCatalogue),
  RegistrationTokenPagesController,
  KeyPagesController,
  InspectorPagesController,
  PlaygroundPagesController,
  RefusalPagesController,
  AuditPagesController,
  DeliveryPagesController,
];

@Module({
  imports: [ClientsModule, DoctorModule, HealthModule, KeysModule, OAuthModule, SignInModule, UsersModule],
  controllers: [...API, ...PAGES],
  providers: [
    AuditExport,
    AuditListing,
    AuditNames,
    AuditQueries,
    Checklist,
    ClientChanges,

    ClientForms,

    Dashboard,
    Edits,
    FormEditor,
    GroupCatalogue,
    Handovers,
    KeySummaries,
    KnownScopes,
    Overview,
    OwnAccountGuard,
    PastedTokens,
    Playground,
    PlaygroundClients,
    RefusalReports,
    ResourceCatalogue,
    ScopeCatalogue,
    StartPage,
    Trials,
    UserAccess,
    UserChanges,
  ],
})
export class AdminModule {}
