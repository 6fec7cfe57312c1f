import { Controller, Get, Inject, Post, Res, type Type } from '@nestjs/common';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { type EditPage, FormEditor, type FormPage } from '../dashboard/form-editor.js';
import { FormLayout } from '../dashboard/form-layout.js';
import { pagingOf } from '../dashboard/paging.js';
import { LimitsService } from '../limits/limits.service.js';
import { permits } from '../limits/permissions.js';
import { readListQuery } from '../list-query.js';
import { type CrudDefinition, CrudService, type Entry } from './crud.service.js';

const LIST_PAGE = template(import.meta.url, 'crud-list.hbs');

/** The pages of one `CrudService`. An entry is named in the query, since a name such as `..` cannot be part of a path. */
export function crudPagesController<Fields extends object>(
  kind: CrudDefinition<Fields>,
  service: Type<CrudService<Fields>>,
): Type<object> {
  const { plural: section, noun, shape, form, read, write } = kind;
  const route = `/admin/${section}`;
  const fixedKey = {
    label: kind.key === 'uri' ? 'URI' : 'Name',
    readonly: true,
    hint: 'It cannot be changed.',
  };

  @Controller(route)
  class CrudPagesController {
    constructor(
      @Inject(service) private readonly crud: CrudService<Fields>,
      private readonly dashboard: DashboardService,
      private readonly editor: FormEditor,
      private readonly limits: LimitsService,
    ) {}

    @Get()
    @DashboardRoute(read)
    async list(@Res() reply: Reply): Promise<void> {
      const query = queryOf(reply.request);
      const { items, next } = await this.crud.search(readListQuery(query));
      const rows = await this.crud.rowsOf(items);
      this.dashboard.show(reply, LIST_PAGE, {
        section,
        route,
        kind,
        lead: kind.lead,
        action: { label: `New ${noun}`, route: `${route}/new`, needs: write },
        mayCreate: permits(reply.request.rights, write),
        paging: pagingOf(route, query, ['search'], next),
        rows: await Promise.all(
          items.map(async (entry, index) => {
            const key = this.crud.keyOf(entry);
            const readOnly = await this.explainReadOnly(reply.request, entry);
            return {
              key,
              route: withQuery(`${route}/edit`, { key }),
              ...rows[index],
              ...(readOnly && { isPermanent: true }),
            };
          }),
        ),
      });
    }

    @Get('new')
    @DashboardRoute(write)
    async showNew(@Res() reply: Reply): Promise<void> {
      this.editor.showNew(reply, await this.newPage(reply.request));
    }

    @Post('new')
    @DashboardRoute(write)
    async create(@Res() reply: Reply): Promise<void> {
      await this.editor.create(reply, await this.newPage(reply.request), async (tx, fields) => {
        await this.crud.create(tx, fields);
        return { route, message: `The ${noun} was created.` };
      });
    }

    @Get('edit')
    @DashboardRoute(read)
    async showEdit(@Res() reply: Reply): Promise<void> {
      const { entry } = await this.entryOf(reply);
      this.editor.show(reply, await this.editPage(reply.request, entry), entry);
    }

    @Post('edit')
    @DashboardRoute(write)
    async save(@Res() reply: Reply): Promise<void> {
      const { key, entry } = await this.entryOf(reply);
      await this.editor.save(reply, await this.editPage(reply.request, entry), async (tx, fields) => {
        await this.crud.save(tx, { ...fields, [kind.key]: key });
        return { route, message: `The ${noun} was saved.` };
      });
    }

    @Post('delete')
    @DashboardRoute(write)
    async delete(@Res() reply: Reply): Promise<void> {
      const { key, entry } = await this.entryOf(reply);
      await this.dashboard.confirm(reply, {
        section,
        title: `Delete the ${noun} ${key}?`,
        consequence: kind.whenDeleted,
        button: `Delete ${noun}`,
        back: route,
        shown: entry,
        lock: this.crud.lockOn(key),
        change: (tx) => this.crud.delete(tx, key),
        done: `The ${noun} was deleted.`,
      });
    }

    private async newPage(request: Request): Promise<FormPage<Fields>> {
      return {
        section,
        title: `New ${noun}`,
        back: route,
        layout: await this.layoutOf(request),
        button: `Create ${noun}`,
      };
    }

    private async layoutOf(request: Request, key?: string): Promise<FormLayout<Fields>> {
      const fields = {
        ...form.fields,
        ...(await this.crud.fieldLayouts?.(request, key)),
        ...(key && { [kind.key]: fixedKey }),
      };
      return new FormLayout(shape, [{ ...form, fields }]);
    }

    private explainReadOnly(request: Request, entry: Fields): Promise<string | undefined> {
      return this.limits.explainReadOnly(request, write, this.crud.holderOf?.(entry));
    }

    private async editPage(request: Request, entry: Entry<Fields>): Promise<EditPage<Fields, Entry<Fields>>> {
      const key = this.crud.keyOf(entry.fields);
      return {
        ...(await this.crud.pageLayoutOf(key)),
        back: route,
        layout: await this.layoutOf(request, key),
        locked: await this.explainReadOnly(request, entry.fields),
        button: 'Save changes',
        lock: this.crud.lockOn(key),
        valuesOf: ({ fields }) => fields,
      };
    }

    private async entryOf({ request }: Reply): Promise<{ key: string; entry: Entry<Fields> }> {
      const key = queryOf(request).require('key');
      return { key, entry: await this.crud.get(key) };
    }
  }
  return CrudPagesController;
}
