const { shell } = window;
const terminal = new window.Terminal();
const fit = new window.FitAddon.FitAddon();
terminal.loadAddon(fit);
terminal.open(document.querySelector('main'));
fit.fit();
terminal.focus();

shell.onOutput((text) => terminal.write(text, () => shell.drawn(text.length)));
shell.open(terminal.cols, terminal.rows);
terminal.onData(shell.type);
terminal.onResize(({ cols, rows }) => shell.resize(cols, rows));
window.addEventListener('resize', () => fit.fit());
