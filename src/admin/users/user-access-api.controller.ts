import { Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { TextField } from '../../platform/http/fields.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { RequestOrigin } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { Sessions } from '../../sessions/sessions.js';
import { Factors } from '../../users/factors/factors.js';
import { Identities } from '../../users/identities/identities.js';
import { LINK_PURPOSES, type LinkPurpose } from '../../users/links/account-link.entity.js';
import { UserDirectory } from '../../users/user-directory.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { byId, pageOf, readListQuery } from '../list-query.js';
import { SentLink, UserFactor, UserIdentity, UserSession } from './user-access-replies.js';
import { UserAccess, UserGrant } from './user-access.js';
import { NO_SUCH_USER } from './users-api.controller.js';

class LinkRequest {
  @TextField({ description: 'What the link does.', required: true, choices: LINK_PURPOSES })
  purpose!: LinkPurpose;
}

const OF_USER = { refusals: NO_SUCH_USER };
const OF_ITEM = { refusals: { 404: 'There is no such user, or they have no such item.' } };

@Controller('admin/api/users/:id')
export class AdminUserAccessController {
  constructor(
    private readonly database: Database,
    private readonly directory: UserDirectory,
    private readonly access: UserAccess,
    private readonly sessions: Sessions,
    private readonly factors: Factors,
    private readonly identities: Identities,
  ) {}

  @Get('sessions')
  @AdminList("List a user's sessions", UserSession, OF_USER)
  async listSessions(
    @Param('id') id: string,
    @QueryParameters() query: Parameters,
  ): Promise<ListReply<UserSession>> {
    const sessions = await this.sessions.listFor((await this.directory.get(id)).id);
    return listReply(pageOf(sessions, byId, readListQuery(query)), UserSession.of);
  }

  @Delete('sessions/:session')
  @AdminOperation('End a session', OF_ITEM)
  async endSession(
    @Param('id') id: string,
    @Param('session') session: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    const user = await this.directory.get(id);
    await this.database.transaction(origin, (tx) => this.sessions.end(tx, user.id, session));
  }

  @Post('sign-out')
  @AdminOperation("End all of a user's sessions and tokens", OF_USER)
  signOut(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.access.signOutEverywhere(tx, id));
  }

  @Get('grants')
  @AdminList('List the clients that a user has given access', UserGrant, OF_USER)
  async listGrants(
    @Param('id') id: string,
    @QueryParameters() query: Parameters,
  ): Promise<ListReply<UserGrant>> {
    const grants = await this.access.grantsOf((await this.directory.get(id)).id);
    return listReply(
      pageOf(grants, (grant) => grant.client_id, readListQuery(query)),
      (grant) => grant,
    );
  }

  @Delete('grants/:client')
  @AdminOperation("Withdraw a user's consent to a client, and its tokens", OF_ITEM)
  endGrant(
    @Param('id') id: string,
    @Param('client') client: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.database.transaction(origin, (tx) => this.access.endGrant(tx, id, client));
  }

  @Get('factors')
  @AdminList("List a user's passkeys and authenticator app", UserFactor, OF_USER)
  async listFactors(
    @Param('id') id: string,
    @QueryParameters() query: Parameters,
  ): Promise<ListReply<UserFactor>> {
    const factors = await this.factors.listFor((await this.directory.get(id)).id);
    return listReply(pageOf(factors, byId, readListQuery(query)), UserFactor.of);
  }

  @Delete('factors/:factor')
  @AdminOperation('Remove a second factor', OF_ITEM)
  removeFactor(
    @Param('id') id: string,
    @Param('factor') factor: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.database.transaction(origin, (tx) => this.factors.remove(tx, id, factor));
  }

  @Get('identities')
  @AdminList("List a user's linked providers", UserIdentity, OF_USER)
  async listIdentities(
    @Param('id') id: string,
    @QueryParameters() query: Parameters,
  ): Promise<ListReply<UserIdentity>> {
    const identities = await this.identities.listFor((await this.directory.get(id)).id);
    return listReply(pageOf(identities, byId, readListQuery(query)), UserIdentity.of);
  }

  @Delete('identities/:identity')
  @AdminOperation('Unlink a provider', OF_ITEM)
  unlink(
    @Param('id') id: string,
    @Param('identity') identity: string,
    @RequestOrigin() origin: Origin,
  ): Promise<void> {
    return this.database.transaction(origin, (tx) => this.identities.unlink(tx, id, identity));
  }

  @Post('links')
  @AdminOperation('Make a single-use link for an invitation, a password reset or a verification', {
    description: 'It is mailed if a mail server is set. Otherwise the reply holds it.',
    reply: SentLink,
    status: 201,
    refusals: { ...NO_SUCH_USER, 409: 'The user is disabled, or has no address to verify.' },
  })
  async sendLink(
    @Param('id') id: string,
    @JsonBody(LinkRequest) { purpose }: LinkRequest,
    @RequestOrigin() origin: Origin,
  ): Promise<SentLink> {
    return SentLink.of(await this.access.sendLink(origin, id, purpose));
  }
}
