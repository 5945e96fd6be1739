import { fileURLToPath } from 'node:url';
import { spawn } from 'tidepoll/promises';

// The example runs in a child, on a terminal that this process resizes.
if (process.argv[2] === undefined) {
  const pty = { columns: 80, rows: 24 };
  const child = await spawn(process.execPath, [fileURLToPath(import.meta.url), 'child'], { pty });
  console.log(await child.terminal.readLine());
  await child.terminal.resize(100, 30);
  console.log(await child.terminal.readLine());
  await child.close();
  process.exit();
}
// EXAMPLE
// 80 by 24
// 100 by 30
