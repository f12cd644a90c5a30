import pRetry from "p-retry";
import { pause } from "../support/time.js";
import { PlatformError } from "./platform-error.js";

const RETRIES = 3;
const LONGEST_WAIT_MS = 65_000;

/** `idempotent` calls are repeated even when their outcome is unknown; any other only if it did not happen. */
export function withRetries<T>(attempt: () => Promise<T>, signal: AbortSignal, idempotent = false): Promise<T> {
  return pRetry(attempt, {
    retries: RETRIES,
    minTimeout: 250,
    maxTimeout: 4000,
    randomize: true,
    signal,
    async shouldRetry({ error }) {
      if (!(error instanceof PlatformError)) return false;
      const waitMs = error.retryAfterMs ?? (error.kind === "throttled" ? 1000 : 0);
      const worthIt = (error.retryable || (idempotent && error.kind === "unknown")) && waitMs <= LONGEST_WAIT_MS;
      if (worthIt) await pause(waitMs, signal);
      return worthIt;
    },
  }).catch((error: unknown) => {
    // p-retry stops only between attempts, and another is made only when that is safe.
    const stopped = signal.aborted && error === signal.reason;
    throw stopped ? new PlatformError("unavailable", "the connector stopped before the call could be made") : error;
  });
}
