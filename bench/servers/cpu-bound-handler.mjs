const PASSES = 8000;
const FNV_PRIME = 16777619;

/** Exported so that the compiler cannot drop the work as unused. */
export let digest = 0;

/** About a millisecond of arithmetic for a message of 64 bytes. */
function stir(bytes) {
  let hash = digest;
  for (let pass = 0; pass < PASSES; pass++) {
    for (let i = 0; i < bytes.length; i++) hash = Math.imul(hash ^ bytes[i], FNV_PRIME);
  }
  digest = hash;
  return bytes;
}

export default (socket) => socket.forEachChunk((chunk) => socket.write(stir(chunk)));
