import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';

const STATUSES = ['ok', 'warning', 'failure'] as const;

/** What a check concludes. Whatever is not in order comes with a fix. */
export type Verdict =
  | { status: 'ok'; finding: string; fix?: undefined }
  | { status: 'warning' | 'failure'; finding: string; fix: string };

export class Finding {
  @ApiProperty({ example: 'sink_redis' }) id!: string;
  @ApiProperty({ description: 'What was checked.', example: 'Sink redis' }) subject!: string;
  @ApiProperty({ enum: STATUSES }) status!: (typeof STATUSES)[number];
  @ApiProperty({ description: 'How things stand.' }) finding!: string;
  @ApiPropertyOptional({ description: 'What to do about it, unless the status is `ok`.' }) fix?: string;
}

export interface Check {
  id: string;
  subject: string;
  /** What to look at if it throws, such as a setting's name. */
  settings: string;
  /**
   * Changes nothing. Gives no verdict when another check's already says why there can be none.
   * @param done is aborted when the check's time is up or it has ended, and must close what it opened
   */
  run: (done: AbortSignal) => Promise<Verdict | undefined>;
}

export function ok(finding: string): Verdict {
  return { status: 'ok', finding };
}

export function warning(finding: string, fix: string): Verdict {
  return { status: 'warning', finding, fix };
}

export function failure(finding: string, fix: string): Verdict {
  return { status: 'failure', finding, fix };
}
