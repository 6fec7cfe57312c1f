import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

const List = ApiProperty({ type: [String] });

export class DiscoveryDocument {
  @ApiProperty() issuer!: string;
  @ApiProperty() authorization_endpoint!: string;
  @ApiProperty() token_endpoint!: string;
  @ApiProperty() introspection_endpoint!: string;
  @ApiProperty() revocation_endpoint!: string;
  @ApiProperty() userinfo_endpoint!: string;
  @ApiProperty() pushed_authorization_request_endpoint!: string;
  @ApiProperty() device_authorization_endpoint!: string;
  @ApiProperty() end_session_endpoint!: string;
  @ApiPropertyOptional({ description: 'Absent while registration is closed.' })
  registration_endpoint?: string;
  @ApiProperty() jwks_uri!: string;
  @ApiProperty() service_documentation!: string;
  @List response_types_supported!: readonly string[];
  @List response_modes_supported!: readonly string[];
  @List grant_types_supported!: readonly string[];
  @List subject_types_supported!: readonly string[];
  @List id_token_signing_alg_values_supported!: readonly string[];
  @List token_endpoint_auth_methods_supported!: readonly string[];
  @List revocation_endpoint_auth_methods_supported!: readonly string[];
  @List introspection_endpoint_auth_methods_supported!: readonly string[];
  @List token_endpoint_auth_signing_alg_values_supported!: readonly string[];
  @List revocation_endpoint_auth_signing_alg_values_supported!: readonly string[];
  @List introspection_endpoint_auth_signing_alg_values_supported!: readonly string[];
  @List dpop_signing_alg_values_supported!: readonly string[];
  @List code_challenge_methods_supported!: readonly string[];
  @List prompt_values_supported!: readonly string[];
  @List ui_locales_supported!: readonly string[];
  @List acr_values_supported!: readonly string[];
  @List claims_supported!: readonly string[];
  @ApiProperty() claims_parameter_supported!: boolean;
  @ApiProperty() request_parameter_supported!: boolean;
  @ApiProperty() request_uri_parameter_supported!: boolean;
  @ApiProperty() authorization_response_iss_parameter_supported!: boolean;
  @ApiProperty() require_pushed_authorization_requests!: boolean;
  @ApiProperty() backchannel_logout_supported!: boolean;
  @ApiProperty() backchannel_logout_session_supported!: boolean;
  @ApiProperty() client_id_metadata_document_supported!: boolean;
  @List scopes_supported!: readonly string[];
}
