import { handlebars, registerPartial } from '../../platform/views/template.js';

const PARTIALS = [
  'dashboard',
  'field',

  'badges',
  'pager',
  'no-matches',
  'copyable',
  'chart',
  'refusal',
  'status-filter',
  'action-row',
];

for (const name of PARTIALS) registerPartial(name, import.meta.url, `partials/${name}.hbs`);

handlebars.registerHelper({
  count: (amount: unknown) => Math.round(Number(amount)).toLocaleString('en'),
  day: (moment: Date) => moment.toISOString().slice(0, 10),
  /** A parameter's name keeps its case. */
  sentence: (text: string) => text.replace(/^[a-z](?=[a-z]* )/, (initial) => initial.toUpperCase()),
  json: (value: unknown) => JSON.stringify(value, null, 2),
  /** Field descriptions mark code with backticks, for OpenAPI. */
  withCode: (text: string) =>
    new handlebars.SafeString(
      text
        .split('`')
        .map((part, index) => {
          const escaped = handlebars.escapeExpression(part);
          return index % 2 === 1 ? `<code>${escaped}</code>` : escaped;
        })
        .join(''),
    ),
});
