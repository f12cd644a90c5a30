import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { MEBIBYTE } from "./limits.js";

/** As on Node 20. Half of it saved no memory, since more then grew old, and cost a tenth more time. */
const MAX_YOUNG_BYTES = 32 * MEBIBYTE;

/**
 * V8 sizes its heap to the machine, not to the program: in a flood Node 24 takes 400 MB, nearly all of it garbage.
 * A maximum can be given only on the command line, which is the user's, but the rate of growth can be set at any time.
 * Call the returned function often while there is work.
 */
export function restrainHeap(): () => void {
  let held = false;
  setFlagsFromString("--heap-growing-percent=100");
  // On a busy machine the thread that frees dead buffers falls behind.
  setFlagsFromString("--no-concurrent-array-buffer-sweeping");
  return () => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    const full = (young?.space_size ?? 0) >= MAX_YOUNG_BYTES;
    if (full !== held) setFlagsFromString(`--semi-space-growth-factor=${full ? 1 : 2}`);
    held = full;
  };
}

/** More than sockets are allowed to queue, so it takes an outsize message. */
const OUTSIZE_BYTES = 3 * MEBIBYTE;

let collect: (() => void) | undefined;

/** An outsize message leaves ten times its size behind, in spaces that V8 is slow to collect. */
export function collectAfter(bytes: number): void {
  if (bytes < OUTSIZE_BYTES) return;
  if (!collect) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("gc");
  }
  setImmediate(() => collect?.());
}
