import test from 'ava';
import { isLinux, isWindows } from '../net/support.mjs';
import { runOn, subjects } from './support.mjs';

const file = new URL('programs.mjs', import.meta.url);

for (const [title, name, output, skip] of [
  ['ref keeps the process alive, and unref lets it go', 'references', 'kept alive\n'],
  ['so does a read that began while another held it', 'wait that takes over', 'kept alive\n'],
  ['a write that waits keeps it alive after unref', 'waiting write', 'kept alive\n'],
  ['an idle pooled socket lets it exit', 'http pool', 'pooled\npooled\n'],
  ['so does one under TLS', 'https pool', 'pooled\npooled\n'],
  ['a peer that never reads holds all back, in little memory', 'back-pressure', 'true true\n'],
  ['nothing holds on to a closed socket', 'closed sockets are collected', 'true,true\n'],
  [
    'a child takes descriptors',
    'inherited descriptors',
    'by the socket\nby the listener\n',
    isWindows,
  ],
  [
    'responses just before an exit arrive',
    'exit after a response',
    'farewell\nfarewell\n',
    isWindows,
  ],
  ['the ends of a FIFO are sockets', 'fifo', 'by the pipe\n', isWindows],
  ['a server outlives a shortage of descriptors', 'no descriptors left', 'served\n', !isLinux],
]) {
  (skip ? test.skip : test)(title, async (t) => {
    const outputs = await Promise.all(subjects.map((subject) => runOn(subject, file, name)));
    for (const [at, subject] of subjects.entries()) t.is(outputs[at], output, subject.title);
  });
}
