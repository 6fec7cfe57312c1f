import { Controller, Delete, Get, Inject, Param, Patch, Post, Req, type Type } from '@nestjs/common';
import { ApiBody, PartialType } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import { isJsonObject, jsonOf } from '../../platform/http/body.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, RequestOrigin, type Request } from '../../platform/http/request.js';
import { JsonBody, validate } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { readListQuery } from '../list-query.js';
import type { Catalogue, CatalogueKind } from './catalogue.js';

/** The admin API of one catalogue. */
export function catalogueApi<Fields extends object>(
  { plural, shape, key: keyField }: CatalogueKind<Fields>,
  service: Type<Catalogue<Fields>>,
): Type<object> {
  const noun = plural.slice(0, -1);
  const title = noun.replace(/^./, (initial) => initial.toUpperCase());
  const missing = { 404: `There is no such ${noun}.` };

  @Controller(`admin/api/${plural}`)
  class CatalogueApi {
    constructor(
      @Inject(service) private readonly catalogue: Catalogue<Fields>,
      private readonly database: Database,
    ) {}

    @Get()
    @AdminList(`List ${plural}`, shape, {
      query: { search: { description: 'Matches anywhere in the name or the description.' } },
    })
    async list(@QueryParameters() query: Parameters): Promise<ListReply<Fields>> {
      return listReply(await this.catalogue.search(readListQuery(query)), (entry) => entry);
    }

    @Post()
    @AdminOperation(`Create a ${noun}`, {
      reply: shape,
      status: 201,
      refusals: { 409: 'It exists already.' },
    })
    create(@JsonBody(shape) fields: Fields, @RequestOrigin() origin: Origin): Promise<Fields> {
      return this.database.transaction(origin, (tx) => this.catalogue.create(tx, fields));
    }

    @Get(':key')
    @AdminOperation(`Read a ${noun} by its ${keyField}`, { reply: shape, refusals: missing })
    read(@Param('key') key: string): Promise<Fields> {
      return this.catalogue.get(key);
    }

    @Patch(':key')
    @ApiBody({ type: named(`${title}Changes`, PartialType(shape)) })
    @AdminOperation(`Change a ${noun}`, {
      description: 'A field that is absent stays as it is, and one that is null goes back to its default.',
      reply: shape,
      refusals: missing,
    })
    async update(@Param('key') key: string, @Req() request: Request): Promise<Fields> {
      const changes = jsonOf(request);
      const entry = await this.catalogue.get(key);
      const fields = validate(shape, isJsonObject(changes) ? { ...entry, ...changes } : changes);
      if (this.catalogue.keyOf(fields) !== key) throw Refusal.invalidField(keyField, 'cannot be changed');
      return this.database.transaction(originOf(request), (tx) => this.catalogue.save(tx, fields));
    }

    @Delete(':key')
    @AdminOperation(`Delete a ${noun}`, { refusals: missing })
    async delete(@Param('key') key: string, @RequestOrigin() origin: Origin): Promise<void> {
      await this.catalogue.get(key);
      await this.database.transaction(origin, (tx) => this.catalogue.delete(tx, key));
    }
  }
  return named(`Admin${title}sController`, CatalogueApi);
}

/** OpenAPI names schemas and operations after their classes. */
function named<Class extends object>(name: string, made: Class): Class {
  return Object.defineProperty(made, 'name', { value: name });
}
