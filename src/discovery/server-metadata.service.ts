import { Injectable } from '@nestjs/common';
import { CLIENT_ALGORITHMS, ID_TOKEN_ALGORITHMS } from '../clients/client-metadata.js';
import { MetadataDocumentsService } from '../clients/registration/metadata-documents.service.js';
import { AdvertisedScopesService } from '../oauth/advertised-scopes.service.js';
import { AuthorizationRequestParser } from '../oauth/authorize/authorization-request-parser.js';
import { RESPONSE_MODES } from '../oauth/authorize/authorization-request.js';
import { ClientAuthenticator } from '../oauth/client-auth/client-authenticator.js';
import { CHALLENGE_METHODS } from '../oauth/pkce.js';
import { TokenEndpoint } from '../oauth/token/token-endpoint.js';
import { Settings } from '../platform/config/settings.js';
import { Site } from '../platform/http/site.js';
import { LanguagesService } from '../platform/i18n/languages.service.js';
import { MULTI_FACTOR, SINGLE_FACTOR } from '../sessions/assurance.js';
import { USER_CLAIMS } from '../users/claims.js';
import { DiscoveryDocument } from './discovery-document.js';

/** One document for OpenID Connect Discovery and RFC 8414, built from the lists that the endpoints use. */
@Injectable()
export class ServerMetadataService {
  constructor(
    private readonly tokenEndpoint: TokenEndpoint,
    private readonly authenticator: ClientAuthenticator,
    private readonly documents: MetadataDocumentsService,
    private readonly scopes: AdvertisedScopesService,
    private readonly parser: AuthorizationRequestParser,
    private readonly languages: LanguagesService,
    private readonly site: Site,
    private readonly settings: Settings,
  ) {}

  /** All that does not come from the database. */
  fixed(): Omit<DiscoveryDocument, 'scopes_supported'> {
    const { site, settings } = this;
    const authMethods = this.authenticator.methods.map(({ name }) => name);
    return {
      issuer: settings.issuer,
      authorization_endpoint: site.url('/oauth/authorize'),
      token_endpoint: site.url('/oauth/token'),
      introspection_endpoint: site.url('/oauth/introspect'),
      revocation_endpoint: site.url('/oauth/revoke'),
      userinfo_endpoint: site.url('/oauth/userinfo'),
      pushed_authorization_request_endpoint: site.url('/oauth/par'),
      device_authorization_endpoint: site.url('/oauth/device_authorization'),
      end_session_endpoint: site.url('/oauth/logout'),
      registration_endpoint: settings.registration === 'closed' ? undefined : site.url('/clients/register'),
      jwks_uri: site.url('/.well-known/jwks.json'),
      service_documentation: site.url('/swagger-ui'),
      response_types_supported: ['code'],
      response_modes_supported: RESPONSE_MODES,
      grant_types_supported: this.tokenEndpoint.grants.map(({ type }) => type),
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ID_TOKEN_ALGORITHMS,
      token_endpoint_auth_methods_supported: [...authMethods, 'none'],
      revocation_endpoint_auth_methods_supported: [...authMethods, 'none'],
      introspection_endpoint_auth_methods_supported: authMethods,
      token_endpoint_auth_signing_alg_values_supported: CLIENT_ALGORITHMS,
      revocation_endpoint_auth_signing_alg_values_supported: CLIENT_ALGORITHMS,
      introspection_endpoint_auth_signing_alg_values_supported: CLIENT_ALGORITHMS,
      dpop_signing_alg_values_supported: CLIENT_ALGORITHMS,
      code_challenge_methods_supported: CHALLENGE_METHODS,
      prompt_values_supported: this.parser.prompts,
      ui_locales_supported: this.languages.tags,
      acr_values_supported: [SINGLE_FACTOR, MULTI_FACTOR],
      claims_supported: ['sub', 'iss', 'auth_time', 'acr', 'amr', 'sid', ...USER_CLAIMS],
      claims_parameter_supported: true,
      request_parameter_supported: false,
      request_uri_parameter_supported: false,
      authorization_response_iss_parameter_supported: true,
      require_pushed_authorization_requests: false,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
      client_id_metadata_document_supported: this.documents.hosts.length > 0,
    };
  }

  async complete(): Promise<DiscoveryDocument> {
    return { ...this.fixed(), scopes_supported: await this.scopes.all() };
  }
}
