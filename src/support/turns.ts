const MAX_WAITING = 4096;

/**
 * Rations a kind of work to so much for each round of the event loop, first come first served. In one round Node reads
 * megabytes from a socket but can write only a pipe's worth, so unrationed intake would starve every output.
 */
export class Turns {
  readonly #waiting: { cost: number; proceed(): void }[] = [];
  #spent = 0;
  #scheduled = false;

  constructor(private readonly allowance: number) {}

  /** `undefined` if the work may be done now; otherwise resolves when it may. */
  take(cost: number): Promise<void> | undefined {
    if (this.#spent < this.allowance || this.#waiting.length >= MAX_WAITING) return this.#spend(cost);
    return new Promise((proceed) => this.#waiting.push({ cost, proceed }));
  }

  #spend(cost: number): undefined {
    this.#spent += cost;
    if (!this.#scheduled) setImmediate(() => this.#nextRound());
    this.#scheduled = true;
  }

  #nextRound(): void {
    this.#spent = 0;
    this.#scheduled = false;
    for (let next = this.#waiting[0]; next && this.#spent < this.allowance; next = this.#waiting[0]) {
      this.#waiting.shift();
      this.#spend(next.cost);
      next.proceed();
    }
  }
}

/** For intake: about what a pipe or a Unix socket takes without blocking. */
export const INTAKE_BYTES_A_ROUND = 64 * 1024;
