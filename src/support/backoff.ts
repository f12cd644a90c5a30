/** How long refused credentials rest: no retry mends them, and platforms ban clients that keep trying. */
export const REFUSED_RETRY_MS = 60_000;

/** The wait after `failures` in a row: none, then 1 to 2 s, doubling up to `capMs`. `random` is in [0, 1). */
export function backoff(failures: number, random: number, capMs = 30_000): number {
  if (failures <= 0) return 0;
  const longest = Math.min(capMs, 1000 * 2 ** failures);
  return (longest * (1 + random)) / 2;
}
