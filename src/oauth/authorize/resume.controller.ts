import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  type ParameterDocs,
} from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { AuthorizationFlowService, type Decision } from './authorization-flow.service.js';
import { AuthorizationRequestParser } from './authorization-request-parser.js';
import { assertRegistered } from './client-requirements.js';
import { SHOWN } from './consent-page.js';
import { EndedPage } from './ended-page.js';
import { PendingAuthorizationsService, resumeRoute } from './pending-authorizations.service.js';

const ID: ParameterDocs = { id: { description: 'The waiting request.', required: true } };
const FORM: ParameterDocs = { ...ID, csrf_token: { description: 'From the page.', required: true } };

export const DECISION: ParameterDocs = {
  decision: { description: "The user's answer.", required: true, choices: ['allow', 'deny'] },
};

export function readDecision(form: RequestParams): Decision {
  const decision = form.get('decision');
  if (decision === 'allow' || decision === 'deny') return decision;
  throw Refusal.invalidField('decision', 'must be allow or deny');
}

/** The steps after the first. They do not count against the authorization endpoint's limit. */
@ApiTags('Sign-in')
@Controller('oauth/authorize')
export class ResumeController {
  constructor(
    private readonly pendings: PendingAuthorizationsService,
    private readonly parser: AuthorizationRequestParser,
    private readonly flow: AuthorizationFlowService,
    private readonly endedPage: EndedPage,
    private readonly forms: FormTokensService,
    private readonly site: Site,
  ) {}

  @Get('resume')
  @Route({ access: 'anyone', page: true, followsForm: true })
  @ApiOperation({
    summary: 'Continue an authorization request',
    description: 'Only in the browser that started it.',
  })
  @ApiQueryParameters(ID)
  @ApiRedirect('To the next page, or back to the client.')
  @ApiPage('The consent page.')
  resume(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    return this.continueWith(reply, query.require('id'));
  }

  @Post('consent')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Allow or deny an authorization request' })
  @ApiForm({ ...FORM, ...SHOWN, ...DECISION })
  @ApiPage('The consent page again, if there is more to allow than it showed.')
  @ApiRedirect('Back to the client.')
  decide(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    return this.continueWith(reply, form.require('id'), readDecision(form));
  }

  @Post('restart')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Start an expired authorization request again' })
  @ApiForm(FORM)
  @ApiRedirect('To the first step.', 303)
  async restart(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    this.forms.assert(reply.request);
    const renewed = await this.pendings.renew(await this.pendings.find(reply, form.require('id')));
    void reply.redirect(this.site.path(resumeRoute(renewed)), 303);
  }

  private async continueWith(reply: Reply, id: string, decision?: Decision): Promise<void> {
    const pending = await this.pendings.find(reply, id);
    const { request } = pending;
    // The page for an ended request links to the redirect URI, which may have been removed while it waited.
    const client = await this.parser.readClient(reply.request, request.clientId);
    assertRegistered(client, request);
    if (pending.finished || this.pendings.isStale(pending))
      return this.endedPage.send(reply, client, pending);
    await this.flow.advance({ reply, client, request, pending, decision });
  }
}
