import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { MEBIBYTE } from "./limits.js";

/** The next doubling makes it 32 MB, as on Node 20. Half of that saved no memory, since more then grew old. */
const YOUNG_GROWS_UP_TO_BYTES = 16 * MEBIBYTE;

/**
 * V8 sizes its heap to the machine, not to the program: in a flood Node 24 takes 400 MB, nearly all of it garbage.
 * A maximum can be given only on the command line, which is the user's, but the rate of growth can be set at any time.
 * Call it after the journal's thread has started, which resets that rate.
 */
export function restrainHeap(): void {
  let held = false;
  setFlagsFromString("--heap-growing-percent=100");
  // On a busy machine the thread that frees dead buffers falls behind.
  setFlagsFromString("--no-concurrent-array-buffer-sweeping");
  // Optimising undici's parser, which is WebAssembly, takes 30 MB at a start, for a few short responses.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  const afterCollections = new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    const full = (young?.space_size ?? 0) > YOUNG_GROWS_UP_TO_BYTES;
    if (full !== held) setFlagsFromString(`--semi-space-growth-factor=${full ? 1 : 2}`);
    held = full;
  });
  afterCollections.observe({ entryTypes: ["gc"] });
}

/** More than sockets are allowed to queue, so it takes an outsize message. */
const OUTSIZE_BYTES = 3 * MEBIBYTE;

/** V8 waits for four times as much in dead buffers. */
const LITTER_BYTES = 8 * MEBIBYTE;

let gc: ((options?: { type: "minor" }) => void) | undefined;
let litter = 0;

function collector(): NonNullable<typeof gc> {
  if (!gc) setFlagsFromString("--expose-gc");
  gc ??= runInNewContext("gc");
  return gc ?? (() => {});
}

/** An outsize message leaves ten times its size behind, in spaces that V8 is slow to collect. */
export function collectAfter(handled: readonly { length: number }[]): void {
  if (handled.reduce((sum, { length }) => sum + length, 0) >= OUTSIZE_BYTES) setImmediate(() => collector()());
}

/** For when memory is short, and buffers are made and dropped with little else happening. */
export function noteLitter(bytes: number): void {
  litter += bytes;
  if (litter < LITTER_BYTES) return;
  litter = 0;
  collector()({ type: "minor" });
}
