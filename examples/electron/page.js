document.querySelector('input').addEventListener('input', async ({ target }) => {
  document.querySelector('output').value = await window.ask(target.value).catch(String);
});
