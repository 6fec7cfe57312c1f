// Every page works without this script. It keeps a double click from cancelling the page that the first one asked for,
// which the server cannot make up for once an app has used its code.
const PATIENCE_MS = 3000;
let sent;

addEventListener('submit', (event) => {
  if (event.defaultPrevented) return;
  const { target, submitter, timeStamp } = event;
  const isRepeat =
    sent?.target === target && sent.submitter === submitter && timeStamp - sent.timeStamp < PATIENCE_MS;
  if (isRepeat) event.preventDefault();
  else sent = { target, submitter, timeStamp };
});
addEventListener('pageshow', () => (sent = undefined));
