// Gives each password field a button that shows what was typed.
const { showPassword, hidePassword } = document.body.dataset;

for (const field of document.querySelectorAll('input[type=password]')) {
  const button = document.createElement('button');
  const show = (isShown) => {
    field.type = isShown ? 'text' : 'password';
    button.textContent = isShown ? hidePassword : showPassword;
  };
  // While it is shown, it must not go to a spelling service or be corrected.
  Object.assign(field, { spellcheck: false, autocapitalize: 'none' });
  button.type = 'button';
  button.setAttribute('aria-controls', field.id);
  field.labels[0].id ||= `${field.id}-label`;
  button.setAttribute('aria-describedby', field.labels[0].id);
  button.addEventListener('click', () => show(field.type === 'password'));
  // Browsers remember what was sent from a text field.
  field.form.addEventListener('submit', () => show(false));
  show(false);
  field.after(button);
}
