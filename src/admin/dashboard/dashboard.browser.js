// Every page works without this script. It adds the copy buttons, which need the clipboard.
for (const button of navigator.clipboard ? document.querySelectorAll('.copyable > button') : []) {
  button.hidden = false;
  button.addEventListener('click', async () => {
    await navigator.clipboard.writeText(button.previousElementSibling.textContent);
    button.textContent = 'Copied';
    setTimeout(() => (button.textContent = 'Copy'), 1500);
  });
}

// On a phone the navigation is one row that scrolls sideways.
const current = document.querySelector('.sidebar nav [aria-current]');
if (current) current.closest('nav').scrollLeft = current.offsetLeft - 48;
