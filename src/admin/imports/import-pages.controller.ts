import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Injectable,
  Param,
  Post,
  Res,
} from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, requestOf } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { readUpload } from '../../platform/http/upload.js';
import { registerPartial, template } from '../../platform/views/template.js';
import { describeProgress } from '../../provisioning/imports/progress.js';
import { reportView } from '../../provisioning/imports/report-view.js';
import {
  findMisplacedOption,
  IMPORT_SOURCES,
  SOURCE_NAMES,
} from '../../provisioning/imports/sources/source-list.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { SessionGuard } from '../../sign-in/session.guard.js';
import { ADMINISTRATOR_GUARDS } from '../admin.guards.js';
import { dashboardPolicy, DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import type { Badge } from '../dashboard/navigation.js';
import { ImportJob } from './import-job.entity.js';
import { canProceed, ImportJobsService } from './import-jobs.service.js';
import { ImportUploadsService } from './import-uploads.service.js';

const ROUTE = '/admin/imports';
const LIST_PAGE = template(import.meta.url, 'imports.hbs');
const JOB_PAGE = template(import.meta.url, 'import.hbs');
registerPartial('import-findings', import.meta.url, 'import-findings.hbs');

const MAX_UPLOAD_MIB = 20;

/** The form's token is in the body, so that is read before the usual guards: but only for a full administrator's browser. */
@Injectable()
class UploadGuard implements CanActivate {
  constructor(private readonly sessions: SessionsService) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    if ((await this.sessions.peek(request))?.user.admin) await readUpload(request);
    return true;
  }
}

@Controller(ROUTE)
export class ImportPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly jobs: ImportJobsService,
    private readonly uploads: ImportUploadsService,
    private readonly site: Site,
  ) {}

  @Get()
  @DashboardRoute('admin')
  list(@Res() reply: Reply): Promise<void> {
    return this.showForm(reply, {});
  }

  @Post()
  @Route({
    ...dashboardPolicy('admin'),
    access: [UploadGuard, SessionGuard, ADMINISTRATOR_GUARDS.admin],
    uploadBytes: MAX_UPLOAD_MIB * 1024 ** 2,
  })
  @ApiExcludeEndpoint()
  async upload(@Form() form: RequestParams, @Res() reply: Reply): Promise<void> {
    const { uploads: files = [] } = reply.request;
    const source = SOURCE_NAMES.find((name) => name === form.get('source'));
    const realm = form.get('realm')?.trim() || undefined;
    try {
      if (!source) throw Refusal.invalidField('source', `must be one of ${SOURCE_NAMES.join(', ')}`);
      if (files.length === 0) throw Refusal.invalidField('The form', 'needs a file');
      if (findMisplacedOption(source, { realm }))
        throw Refusal.invalidField('A realm', 'goes only with Keycloak');
      const id = await this.jobs.upload(originOf(reply.request), { source, realm: realm ?? null }, files);
      void reply.redirect(this.site.path(`${ROUTE}/${id}`), 303);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await this.showForm(reply.status(error.status), {
        source,
        realm,
        error: error.message.replace(/\.$/, ''),
      });
    }
  }

  @Get(':id')
  @DashboardRoute('admin')
  async show(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    const job = await this.jobs.get(id);
    const isRunning = job.state === 'running';
    // The page has no script, so it loads itself again.
    if (isRunning) reply.header('refresh', '2');
    const hasFiles = await this.uploads.areKept(id);
    this.dashboard.show(reply, JOB_PAGE, {
      section: 'imports',
      title: `${job.dryRun ? 'Dry run' : 'Import'} of ${job.report?.title ?? `an export from ${IMPORT_SOURCES[job.source].label}`}`,
      lead:
        job.fileNames.slice(0, 5).join(', ') +
        (job.fileNames.length > 5 ? ` and ${job.fileNames.length - 5} more` : ''),
      badges: [statusOf(job)],
      job,
      progress: isRunning && describeProgress(job.progress),
      report: job.state === 'done' && job.report && reportView(job.report),
      proceeds: canProceed(job) && hasFiles,
      hasLapsed: canProceed(job) && !hasFiles,
    });
  }

  @Post(':id/run')
  @DashboardRoute('admin')
  async run(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    await this.jobs.proceed(originOf(reply.request), id);
    void reply.redirect(this.site.path(`${ROUTE}/${id}`), 303);
  }

  @Post(':id/discard')
  @DashboardRoute('admin')
  async discard(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    await this.jobs.discard(id);
    this.dashboard.finish(reply, { route: ROUTE, message: 'The files and the report were deleted.' });
  }

  private async showForm(
    reply: Reply,
    typed: { source?: string; realm?: string; error?: string },
  ): Promise<void> {
    const jobs = await this.jobs.recent();
    this.dashboard.show(reply, LIST_PAGE, {
      section: 'imports',
      lead: 'Bring users and clients from another server, with their ids and passwords. You see a dry run first.',
      ...typed,
      sources: SOURCE_NAMES.map((name) => ({ name, label: IMPORT_SOURCES[name].label })),
      maxMiB: MAX_UPLOAD_MIB,
      jobs: jobs.map((job) => ({ ...job, label: IMPORT_SOURCES[job.source].label, badges: [statusOf(job)] })),
    });
  }
}

function statusOf({ state, dryRun }: ImportJob): Badge {
  if (state === 'running') return { label: 'Running', tone: 'info' };
  if (state === 'done')
    return dryRun ? { label: 'Not imported yet', tone: 'warn' } : { label: 'Imported', tone: 'good' };
  return { label: state === 'refused' ? 'Refused' : 'Stopped', tone: 'bad' };
}
