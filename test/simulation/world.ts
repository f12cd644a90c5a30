// Virtual time, seeded chance, and the spells of bad weather that a schedule casts.
export const EPOCH = Date.UTC(2026, 0, 1);

export type Invariant =
  | "what was acknowledged is stored"
  | "nothing is stored twice"
  | "order holds"
  | "a loss has its gap"
  | "nothing leaks"
  | "rate limits hold"
  | "live again in time";

export class World {
  now = 0;
  /** Latest first, so that the next is popped. */
  readonly #agenda: { at: number; run(): void }[] = [];
  readonly #spells = new Map<string, number>();
  #seed: number;

  constructor(
    seed: number,
    readonly maxLatencyMs: number,
  ) {
    this.#seed = seed;
  }

  /** A linear congruential generator, read from its high bits. */
  readonly random = () => {
    this.#seed = (Math.imul(this.#seed, 1_664_525) + 1_013_904_223) >>> 0;
    return this.#seed / 2 ** 32;
  };

  pick<T>(choices: readonly T[]): T | undefined {
    return choices[Math.floor(this.random() * choices.length)];
  }

  latency() {
    return Math.ceil(this.random() * this.maxLatencyMs);
  }

  /** What is set for the same moment runs in the order in which it was set. */
  after(ms: number, run: () => void) {
    const at = this.now + ms;
    this.#agenda.splice(this.#agenda.findLastIndex((entry) => entry.at > at) + 1, 0, { at, run });
  }

  pass(ms: number) {
    const end = this.now + ms;
    while (this.#agenda.length > 0 && this.#agenda.at(-1).at <= end) {
      const { at, run } = this.#agenda.pop();
      this.now = at;
      run();
    }
    this.now = end;
  }

  cast(spell: string, ms: number) {
    this.#spells.set(spell, this.now + ms);
  }

  under(spell: string) {
    return this.now < (this.#spells.get(spell) ?? 0);
  }

  calm() {
    this.#spells.clear();
  }

  require(holds: unknown, invariant: Invariant, detail: string) {
    if (!holds) throw new Error(`broken at ${this.now} ms: ${invariant} (${detail})`);
  }
}

/** Counts what happened in the last `windowMs`. */
export class Recent {
  #times: number[] = [];

  constructor(
    private readonly world: World,
    private readonly windowMs: number,
  ) {}

  get count() {
    while (this.#times[0] <= this.world.now - this.windowMs) this.#times.shift();
    return this.#times.length;
  }

  add() {
    this.#times.push(this.world.now);
    return this.count;
  }
}
