import { hash } from "node:crypto";

/** Seeded choices. Each part of the soak has its own, so that the moments of the kills depend on the seed alone. */
export class Chance {
  #draws = 0;

  constructor(private readonly seed: string) {}

  for(part: string) {
    return new Chance(`${this.seed}/${part}`);
  }
  upTo(limit: number) {
    return (hash("sha256", `${this.seed}/${this.#draws++}`, "buffer").readUInt32LE() / 2 ** 32) * limit;
  }
  oneIn(times: number) {
    return this.upTo(times) < 1;
  }
  pick<T>(items: readonly T[]) {
    return items[Math.floor(this.upTo(items.length))];
  }
}
