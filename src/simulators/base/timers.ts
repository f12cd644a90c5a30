/** Timers that end together, so that a closed simulator leaves nothing running. */
export class Timers {
  readonly #running = new Set<NodeJS.Timeout>();
  #stopped = false;

  after(ms: number, action: () => void): void {
    if (this.#stopped) return;
    const timer = setTimeout(() => {
      this.#running.delete(timer);
      action();
    }, ms);
    this.#running.add(timer);
  }

  every(ms: number, action: () => void): void {
    if (!this.#stopped) this.#running.add(setInterval(action, ms));
  }

  stop(): void {
    this.#stopped = true;
    for (const timer of this.#running) clearTimeout(timer);
    this.#running.clear();
  }
}
