// For a user who has chosen no time zone, the server writes UTC. This puts the browser's zone in its place.
const FORMAT = {
  year: 'numeric',
  month: 'short',
  day: 'numeric',
  hour: 'numeric',
  minute: '2-digit',
  timeZoneName: 'short',
};

for (const time of document.querySelectorAll('time[data-locale]'))
  time.textContent = new Date(time.dateTime).toLocaleString([time.dataset.locale, 'en'], FORMAT);
