import { counted, type Finding, OUTCOMES, RECORD_KINDS, type ReportData } from './report.js';

const HEADINGS: Record<Finding['level'], string> = {
  restriction: 'Read first: access was restricted in ways that do not carry over as they were',
  'left out': 'Left out',
  changed: 'Changed',
};

/** The report in the words that the command and the dashboard share. */
export interface ReportView {
  restrictions?: Section;
  columns: string[];
  rows: { label: string; counts: string[] }[];
  credentials?: string;
  sections: Section[];
}

interface Section {
  heading: string;
  findings: { text: string; fix?: string; about: string }[];
}

export function reportView({ counts, credentials, findings }: ReportData): ReportView {
  const sectionOf = (level: Finding['level']): Section[] => {
    const listed = findings.filter((finding) => finding.level === level);
    return listed.length > 0
      ? [{ heading: HEADINGS[level], findings: listed.map((one) => ({ ...one, about: namesIn(one) })) }]
      : [];
  };
  const brought = Object.entries(credentials)
    .sort()
    .map(([kind, count]) => counted(count, kind));
  return {
    restrictions: sectionOf('restriction')[0],
    columns: OUTCOMES.map(capitalised),
    rows: RECORD_KINDS.flatMap((kind) => {
      const row = counts[kind];
      return row
        ? {
            label: `${capitalised(kind)}s`,
            counts: OUTCOMES.map((outcome) => row[outcome].toLocaleString('en')),
          }
        : [];
    }),
    credentials: brought.length > 0 ? `The new users bring ${brought.join(', ')}.` : undefined,
    sections: [...sectionOf('left out'), ...sectionOf('changed')],
  };
}

export function reportText(report: ReportData, dryRun: boolean): string {
  const { restrictions, columns, rows, credentials, sections } = reportView(report);
  const tableLine = (label: string, cells: string[]): string =>
    label.padEnd(8) + cells.map((cell) => cell.padStart(12)).join('');
  const listOf = ({ heading, findings }: Section, mark: string): string[] => [
    mark === '!' ? `!!! ${heading.toUpperCase()}` : heading,
    ...findings.map(({ text, fix, about }) =>
      [`  ${mark} ${text}`, `    ${about}`, ...(fix ? [`    To do: ${fix}`] : [])].join('\n'),
    ),
  ];
  return [
    `${dryRun ? 'Dry run' : 'Import'} of ${report.title}`,
    ...(restrictions ? listOf(restrictions, '!') : []),
    [tableLine('', columns), ...rows.map(({ label, counts }) => tableLine(label, counts))].join('\n'),
    ...(credentials ? [credentials] : []),
    ...sections.flatMap((section) => listOf(section, '-')),
    (dryRun ? 'This was a dry run, and nothing was written.' : 'The import is finished.') +
      (restrictions
        ? ` Before you switch, read the ${counted(restrictions.findings.length, 'restriction')} at the top.`
        : ''),
  ].join('\n\n');
}

function namesIn({ topic, count, names }: Finding): string {
  const more = count > names.length ? `, and ${(count - names.length).toLocaleString('en')} more` : '';
  return `${capitalised(topic)}${count === 1 ? '' : 's'}: ${names.join(', ')}${more}`;
}

function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
