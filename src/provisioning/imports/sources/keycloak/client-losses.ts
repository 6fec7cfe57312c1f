import { ClientSettings } from '../../../../clients/client-metadata.js';
import { Entry, isBlank } from '../../reading/entry.js';
import { counted, leftOut, type Note, restriction } from '../../report.js';
import { NEEDS_PKCE, withoutCounterpart } from '../source-notes.js';

const IDLE_FIELDS =
  /^(id|nodeReRegistrationTimeout|registrationAccessToken|registeredNodes|access|alwaysDisplayInConsole|webOrigins|adminUrl|baseUrl|redirectUris|notBefore|secret)$/;
const IDLE_ATTRIBUTES =
  /^(saml[._].*|client\.secret\.creation\.time|jwt\.credential\..*|jwks\..*|use\.jwks\..*|post\.logout\.redirect\.uris|consent\.screen\.text|display\.on\.consent\.screen|frontchannel\.logout\.session\.required|backchannel\.logout\.session\.required)$/;

/** Each attribute that is set asked more of a request than we can. */
const RESTRICTING_ATTRIBUTES: Record<string, string> = {
  'tls.client.certificate.bound.access.tokens': 'Use DPoP in place of certificates.',
  'default.acr.values': 'Set its require_second_factor, if that is what the level means.',
  'minimum.acr.value': 'Set its require_second_factor, if that is what the level means.',
  'request.object.required': 'Require pushed authorization requests.',
  'id.token.encrypted.response.alg': 'Have the app take signed ID tokens.',
  'user.info.encrypted.response.alg': 'Have the app take plain UserInfo.',
};

/** Notes what a client had that ours cannot. It comes last, to name all that is left. */
export function noteLosses(client: Entry, attributes: Entry, settings: ClientSettings, notes: Note[]): void {
  const policies = client.entry('authorizationSettings');
  if (client.flag('authorizationServicesEnabled') || policies.names.length > 0)
    notes.push(
      restriction(
        'It used authorization services: resources, policies and permissions. None is imported, and a request for a permission ticket is refused.',
        'Move those decisions to roles and scopes, or into the API.',
        counted(policies.entries('policies').length, 'policy rule'),
      ),
    );
  for (const [name, fix] of Object.entries(RESTRICTING_ATTRIBUTES))
    if (!isBlank(attributes.raw(name)) && attributes.raw(name) !== 'not required')
      notes.push(restriction(`It had ${name}, which is not enforced here.`, fix));

  const pkce = attributes.text('pkce.code.challenge.method');
  const isPublic = settings.token_endpoint_auth_method === 'none';
  if (settings.grant_types?.includes('authorization_code')) {
    if (isPublic && !pkce) notes.push(NEEDS_PKCE);
    if (!isPublic && pkce)
      notes.push(
        restriction(
          'It had to use PKCE. Here only public clients have to, though it is checked whenever it is sent.',
          'Keep it on in the app.',
        ),
      );
  }
  const frontChannel = attributes.text('frontchannel.logout.url');
  if (
    (client.flag('frontchannelLogout') && frontChannel) ||
    (client.text('adminUrl') && !isPublic && !settings.backchannel_logout_uri)
  )
    notes.push(
      leftOut(
        'It was told of a logout in a frame, or at its admin URL. Neither is offered.',
        'Give it a backchannel_logout_uri.',
      ),
    );
  notes.push(...withoutCounterpart([...client.unread(IDLE_FIELDS), ...attributes.unread(IDLE_ATTRIBUTES)]));
}
