import { Controller, Delete, Get, Param, Patch, Post, Req, Res } from '@nestjs/common';
import { RulebookService } from '../../access/rulebook.service.js';
import { Database } from '../../platform/database/database.js';
import type { Hints } from '../../platform/http/hints.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import { COMMON_PASSWORD, isCommonPassword } from '../../users/common-passwords.js';
import { NewUser, UserFields } from '../../users/user-fields.js';
import { UserQueryService } from '../../users/user-query.service.js';
import { UsersService } from '../../users/users.service.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { FLAG_CHOICES } from '../list-query.js';
import { ManagedUser, managedUserOf } from './managed-user.js';
import { UserChangesService } from './user-changes.service.js';
import { readUserQuery } from './user-query.js';

export const NO_SUCH_USER = { 404: 'There is no such user.' };

const RECORD = { reply: ManagedUser, tagged: true };

@Controller('admin/api/users')
export class AdminUsersController {
  constructor(
    private readonly database: Database,
    private readonly queries: UserQueryService,
    private readonly edits: EditsService,
    private readonly changes: UserChangesService,
    private readonly users: UsersService,
    private readonly rulebooks: RulebookService,
  ) {}

  @Get()
  @AdminList('readUsers', 'List users', ManagedUser, {
    query: {
      search: {
        description:
          "Matches the address, the username or the name from the start of any word, or is a user's id.",
      },
      group: { description: 'Only members of this group.' },
      role: { description: 'Only holders of this role, also through a group or another role.' },
      admin: { description: 'Whether they are administrators.', choices: FLAG_CHOICES },
      disabled: { description: 'Whether they are disabled.', choices: FLAG_CHOICES },
    },
  })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ManagedUser>> {
    return listReply(
      await this.queries.search(readUserQuery(query, await this.rulebooks.get())),
      managedUserOf,
    );
  }

  @Post()
  @AdminOperation('users', 'Create a user', {
    ...RECORD,
    status: 201,
    refusals: { 409: 'The address or the username is taken.' },
  })
  async create(
    @JsonBody(NewUser) fields: NewUser,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ManagedUser> {
    const user = await this.database.transaction(originOf(reply.request), (tx) =>
      this.changes.create(tx, fields),
    );
    await hintAtPassword(reply.request, fields);
    return managedUserOf(withEtag(reply, user));
  }

  @Get(':id')
  @AdminOperation('readUsers', 'Read a user', { ...RECORD, conditional: true, refusals: NO_SUCH_USER })
  async read(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<ManagedUser> {
    return managedUserOf(withEtagIfMatch(reply, await this.queries.get(id)));
  }

  @Patch(':id')
  @AdminOperation('users', 'Change, disable or enable a user, or set their password', {
    description:
      "A field that is absent stays as it is. So do `email`, `password`, `email_verified`, `admin`, `disabled`, `groups` and `profile` when they are null; an empty list or object clears them. Null clears any other field. The caller's own password, address and username need a recent sign-in.",
    ...RECORD,
    conditional: true,
    refusals: {
      ...NO_SUCH_USER,
      409: 'The address or the username is taken, or no administrator, or none with a password, would be left.',
    },
  })
  async update(
    @Param('id') id: string,
    @JsonBody(UserFields) fields: UserFields,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ManagedUser> {
    const { request } = reply;
    const user = await this.edits.commit(request, this.changes.lockOn(id), (tx, current) =>
      this.changes.update(tx, request, current, fields),
    );
    await hintAtPassword(request, fields);
    return managedUserOf(withEtag(reply, user));
  }

  @Delete(':id')
  @AdminOperation('users', 'Delete a user', {
    conditional: true,
    refusals: { ...NO_SUCH_USER, 409: 'No administrator would be left.' },
  })
  delete(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.edits.commit(request, this.changes.lockOn(id), (tx) => this.users.delete(tx, id));
  }
}

async function hintAtPassword(hints: Hints, { password }: UserFields): Promise<void> {
  if (password && (await isCommonPassword(password))) hints.hint('password', () => COMMON_PASSWORD);
}
