import { Controller, Delete, Get, HttpCode, Param } from '@nestjs/common';
import type { AccessToken } from '../auth/access-token.js';
import { Roles } from '../auth/roles.decorator.js';
import { Scopes } from '../auth/scopes.decorator.js';
import { Token } from '../auth/token.decorator.js';
import { NotesService } from './notes.service.js';

@Controller('notes')
export class NotesController {
  constructor(private readonly notes: NotesService) {}

  @Get()
  @Scopes('notes:read')
  findAll(@Token() token: AccessToken): { owner: string; notes: string[] } {
    return { owner: token.sub, notes: this.notes.findAll(token.sub) };
  }

  @Get(':owner')
  @Scopes('notes:read')
  @Roles('auditor')
  findAllOf(@Param('owner') owner: string): { owner: string; notes: string[] } {
    return { owner, notes: this.notes.findAll(owner) };
  }

  @Delete()
  @Scopes('notes:write')
  @HttpCode(204)
  removeAll(@Token() token: AccessToken): void {
    this.notes.removeAll(token.sub);
  }
}
