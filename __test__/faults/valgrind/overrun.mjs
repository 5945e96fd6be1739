// Gives the addon a buffer that ends past its block, as a view that lies about its length.

import koffi from 'koffi';
import { pipe, read, write } from 'tidepoll/os';

const block = koffi.load('libc.so.6').func('void *malloc(size_t)')(8);
const { reader, writer } = pipe();
write(writer, Uint8Array.of(1));
read(reader, new Uint8Array(koffi.view(block, 9)));
