/** So many calls in a window of time, which opens with the first of them. */
export class Quota {
  #used = 0;
  #resetsAt = 0;

  constructor(
    readonly calls: number,
    readonly windowMs: number,
  ) {}

  get remaining(): number {
    return this.calls - this.#used;
  }

  get resetsInMs(): number {
    return Math.max(0, this.#resetsAt - Date.now());
  }

  /** Counts a call, if the window has room for it. */
  take(): boolean {
    if (this.resetsInMs === 0) {
      this.#used = 0;
      this.#resetsAt = Date.now() + this.windowMs;
    }
    if (this.remaining === 0) return false;
    this.#used++;
    return true;
  }
}
