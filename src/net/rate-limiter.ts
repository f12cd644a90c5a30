import { PlatformError } from "./platform-error.js";

const MAX_WAITING = 1000;
const LONGEST_WAIT_MS = 65_000;

/**
 * Lets at most `calls` reach a platform in any `periodMs`, in the order they came. A call's place is
 * freed one period after its response, so the limit holds however the network bunches requests.
 */
export class RateLimiter {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(
    calls: number,
    private readonly periodMs = 1000,
  ) {
    this.#free = calls;
  }

  async run<T>(call: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await this.#turn();
    try {
      return await call();
    } finally {
      if (this.periodMs === 0) this.#release();
      else setTimeout(() => this.#release(), this.periodMs).unref();
    }
  }

  #turn(): Promise<void> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        this.#waiting.delete(admit);
        reject(tooManyWaiting());
      };
      const timer = setTimeout(giveUp, this.#waiting.size < MAX_WAITING ? LONGEST_WAIT_MS : 0);
      const admit = (): void => {
        clearTimeout(timer);
        resolve();
      };
      this.#waiting.add(admit);
    });
  }

  #release(): void {
    const [admit] = this.#waiting;
    if (admit) {
      this.#waiting.delete(admit);
      admit();
    } else {
      this.#free++;
    }
  }
}

/** Its endless `retryAfterMs` leaves the retry to the caller: queueing again at once would not help. */
export function tooManyWaiting(): PlatformError {
  const message = "too many calls are waiting for the platform's rate limit; this one was not sent";
  return new PlatformError("throttled", message, undefined, Number.POSITIVE_INFINITY);
}
