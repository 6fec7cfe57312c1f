import type { Group } from '../../users/group.entity.js';
import { FieldLayout } from '../dashboard/field-view.js';

const MAX_CHECKBOXES = 30;

/** Checkboxes for a list of groups. With no groups yet, or with very many, the names are typed. */
export function groupFieldLayout(label: string, groups: Group[]): FieldLayout {
  const fits = groups.length > 0 && groups.length <= MAX_CHECKBOXES;
  return { label, ...(fits && { options: new Map(groups.map(({ name }) => [name, name])) }) };
}
