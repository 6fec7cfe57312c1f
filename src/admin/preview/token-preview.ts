import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { TextField } from '../../platform/http/fields.js';

const CLAIMS = { type: 'object', additionalProperties: true } as const;

export class PreviewRequest {
  @TextField({ description: 'The client that would ask.', required: true, maxLength: 2048 })
  client_id!: string;

  @TextField({ description: "A user's id, address or username. Without one, the client asks for itself." })
  user?: string | null;

  @TextField({
    description: "Scopes, separated by spaces. By default, all of the client's.",
    maxLength: 4000,
  })
  scope?: string | null;

  @TextField({ description: 'The API that the token would be for.', maxLength: 1000 })
  resource?: string | null;
}

export class PreviewItem {
  @ApiProperty() name!: string;
  @ApiProperty({ description: 'Whether it would be there.' }) included!: boolean;
  @ApiProperty({ description: 'Where it comes from, or why it is missing.' }) reason!: string;
  @ApiPropertyOptional({ description: 'How to get one that is missing.' }) fix?: string;
}

export class PreviewToken {
  @ApiProperty({ description: 'As they would be signed or sent.', ...CLAIMS }) claims!: object;
  @ApiProperty({ description: 'Each of the claims, and then those that are missing.', type: [PreviewItem] })
  reasons!: PreviewItem[];
}

export class PreviewRefusal {
  @ApiProperty({ description: 'The error that the client would get.' }) error!: string;
  @ApiProperty() cause!: string;
  @ApiProperty() fix!: string;
}

export class TokenPreview {
  @ApiProperty({ description: "The one of the client's grants that was tried." }) grant_type!: string;
  @ApiPropertyOptional({ description: 'Present when there would be no token.' }) refusal?: PreviewRefusal;
  @ApiProperty({ type: [PreviewItem] }) scopes!: PreviewItem[];
  @ApiProperty({
    description: 'All that are held. `included` says whether the `roles` claim would list one.',
    type: [PreviewItem],
  })
  roles!: PreviewItem[];
  @ApiPropertyOptional() access_token?: PreviewToken;
  @ApiPropertyOptional({ description: 'With a user and the scope `openid`.' }) id_token?: PreviewToken;
  @ApiPropertyOptional({ description: 'With a user and the scope `openid`.' }) userinfo?: PreviewToken;
  @ApiProperty({
    description: 'What the sign-in would need first, and tokens that are too large.',
    type: [String],
  })
  findings!: string[];
}
