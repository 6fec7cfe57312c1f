import { Controller, Get, Inject, Post, Res, type Type } from '@nestjs/common';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { template } from '../../platform/views/template.js';
import { DashboardService, DashboardRoute } from '../dashboard/dashboard.service.js';
import { FormEditor, type EditPage, type FormPage } from '../dashboard/form-editor.js';
import { FormLayout } from '../dashboard/form-layout.js';
import { pagingOf } from '../dashboard/paging.js';
import { readListQuery } from '../list-query.js';
import { CrudService, type CrudDefinition, type Entry } from './crud.service.js';

const LIST_PAGE = template(import.meta.url, 'crud-list.hbs');

/** The pages of one `CrudService`. An entry is named in the query, since a name such as `..` cannot be part of a path. */
export function crudPagesController<Fields extends object>(
  kind: CrudDefinition<Fields>,
  service: Type<CrudService<Fields>>,
): Type<object> {
  const { plural: section, noun, shape, form } = kind;
  const route = `/admin/${section}`;
  const newPage: FormPage<Fields> = {
    section,
    title: `New ${noun}`,
    back: route,
    layout: new FormLayout(shape, [form]),
    button: `Create ${noun}`,
  };
  const fixedKey = {
    label: kind.key === 'uri' ? 'URI' : 'Name',
    readonly: true,
    hint: 'It cannot be changed.',
  };
  const editLayout = new FormLayout(shape, [{ ...form, fields: { ...form.fields, [kind.key]: fixedKey } }]);

  @Controller(route)
  class CrudPagesController {
    constructor(
      @Inject(service) private readonly crud: CrudService<Fields>,
      private readonly dashboard: DashboardService,
      private readonly editor: FormEditor,
    ) {}

    @Get()
    @DashboardRoute()
    async list(@Res() reply: Reply): Promise<void> {
      const query = queryOf(reply.request);
      const { items, next } = await this.crud.search(readListQuery(query));
      const rows = await this.crud.rowsOf(items);
      this.dashboard.show(reply, LIST_PAGE, {
        section,
        route,
        kind,
        lead: kind.lead,
        action: { label: `New ${noun}`, route: `${route}/new` },
        paging: pagingOf(route, query, ['search'], next),
        rows: items.map((entry, index) => {
          const key = this.crud.keyOf(entry);
          return { key, route: withQuery(`${route}/edit`, { key }), ...rows[index] };
        }),
      });
    }

    @Get('new')
    @DashboardRoute()
    showNew(@Res() reply: Reply): void {
      this.editor.showNew(reply, newPage);
    }

    @Post('new')
    @DashboardRoute()
    create(@Res() reply: Reply): Promise<void> {
      return this.editor.create(reply, newPage, async (tx, fields) => {
        await this.crud.create(tx, fields);
        return { route, message: `The ${noun} was created.` };
      });
    }

    @Get('edit')
    @DashboardRoute()
    async showEdit(@Res() reply: Reply): Promise<void> {
      const { key, entry } = await this.entryOf(reply);
      this.editor.show(reply, await this.editPage(key), entry);
    }

    @Post('edit')
    @DashboardRoute()
    async save(@Res() reply: Reply): Promise<void> {
      const { key } = await this.entryOf(reply);
      await this.editor.save(reply, await this.editPage(key), async (tx, fields) => {
        await this.crud.save(tx, { ...fields, [kind.key]: key });
        return { route, message: `The ${noun} was saved.` };
      });
    }

    @Post('delete')
    @DashboardRoute()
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

    private async editPage(key: string): Promise<EditPage<Fields, Entry<Fields>>> {
      return {
        ...newPage,
        ...(await this.crud.pageLayoutOf(key)),
        layout: editLayout,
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
