import { Controller, Delete, Get, Inject, Param, Patch, Post, Req, Res, type Type } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import { isJsonObject, jsonOf } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody, validate } from '../../platform/http/validate.js';
import { PartialSchema } from '../api/derived-schemas.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { readListQuery } from '../list-query.js';
import { type CrudDefinition, CrudService } from './crud.service.js';

/** The admin API of one `CrudService`. */
export function crudApiController<Fields extends object>(
  { plural, shape, key: keyField, read, write }: CrudDefinition<Fields>,
  service: Type<CrudService<Fields>>,
): Type<object> {
  const noun = plural.slice(0, -1);
  const title = noun.replace(/^./, (initial) => initial.toUpperCase());
  const ofEntry = { conditional: true, refusals: { 404: `There is no such ${noun}.` } };
  const record = { reply: shape, tagged: true };

  @Controller(`admin/api/${plural}`)
  class CrudApiController {
    constructor(
      @Inject(service) private readonly crud: CrudService<Fields>,
      private readonly database: Database,
      private readonly edits: EditsService,
    ) {}

    @Get()
    @AdminList(read, `List ${plural}`, shape, {
      query: { search: { description: 'Matches anywhere in the name or the description.' } },
    })
    async list(@QueryParameters() query: RequestParams): Promise<ListReply<Fields>> {
      return listReply(await this.crud.search(readListQuery(query)), (entry) => entry);
    }

    @Post()
    @AdminOperation(write, `Create a ${noun}`, {
      ...record,
      status: 201,
      refusals: { 409: 'It exists already.' },
    })
    async create(@JsonBody(shape) fields: Fields, @Res({ passthrough: true }) reply: Reply): Promise<Fields> {
      const entry = await this.database.transaction(originOf(reply.request), (tx) =>
        this.crud.create(tx, fields),
      );
      return withEtag(reply, entry).fields;
    }

    @Get(':key')
    @AdminOperation(read, `Read a ${noun} by its ${keyField}`, { ...record, ...ofEntry })
    async read(@Param('key') key: string, @Res({ passthrough: true }) reply: Reply): Promise<Fields> {
      return withEtagIfMatch(reply, await this.crud.get(key)).fields;
    }

    @Patch(':key')
    @ApiBody({ type: named(`${title}Changes`, PartialSchema(shape)) })
    @AdminOperation(write, `Change a ${noun}`, {
      description: 'A field that is absent stays as it is, and one that is null goes back to its default.',
      ...record,
      ...ofEntry,
    })
    async update(@Param('key') key: string, @Res({ passthrough: true }) reply: Reply): Promise<Fields> {
      const changes = jsonOf(reply.request);
      const entry = await this.edits.commit(reply.request, this.crud.lockOn(key), (tx, current) => {
        const fields = validate(shape, isJsonObject(changes) ? { ...current.fields, ...changes } : changes);
        if (this.crud.keyOf(fields) !== key) throw Refusal.invalidField(keyField, 'cannot be changed');
        return this.crud.save(tx, fields);
      });
      return withEtag(reply, entry).fields;
    }

    @Delete(':key')
    @AdminOperation(write, `Delete a ${noun}`, ofEntry)
    delete(@Param('key') key: string, @Req() request: Request): Promise<void> {
      return this.edits.commit(request, this.crud.lockOn(key), (tx) => this.crud.delete(tx, key));
    }
  }
  return named(`Admin${title}sController`, CrudApiController);
}

/** OpenAPI names schemas and operations after their classes. */
function named<Class extends object>(name: string, made: Class): Class {
  return Object.defineProperty(made, 'name', { value: name });
}
