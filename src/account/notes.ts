/** What the account page says after a change. A link names one of these, and so cannot put words on the page. */
const NOTES = {
  password:
    'Your password is saved. Your other sessions and your apps were signed out. Passkeys and linked providers still work: remove any below that you do not know.',
  'factor-removed': 'The factor was removed.',
  linked: 'The provider was linked.',
  unlinked: 'The provider was unlinked.',
  'session-ended': 'The session was ended.',
  'sessions-ended': 'Your other sessions were ended.',
  withdrawn: "The app's access was withdrawn.",
  mailed: 'A link is on its way to your address.',
  confirmed: 'Thank you. You can make your change now.',
};

export type Note = keyof typeof NOTES;

export function noteFor(name = ''): string | undefined {
  return Object.hasOwn(NOTES, name) ? NOTES[name as Note] : undefined;
}
