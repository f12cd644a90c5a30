import type { Machine } from "../../src/connector/machine.js";

export const EPOCH = Date.UTC(2026, 0, 1);

/** Steps a machine by hand, on a clock of its own, and keeps each effect with the time at which it came. */
export class Bench<M extends Machine<unknown, unknown>> {
  now = 0;
  /** What every draw gives. At 0, each backoff is at its shortest. */
  chance = 0;
  readonly effects = [];
  /** Plays the world: called with each effect, it may return the input that comes of it at once. */
  react = (_effect): unknown => undefined;
  #settled = 0;

  constructor(readonly machine: M) {}

  feed(input) {
    const moment = { now: this.now, wall: EPOCH + this.now, random: () => this.chance };
    const effects = this.machine.step(input, moment).map((effect) => ({ ...effect, at: this.now }));
    this.effects.push(...effects);
    for (const effect of effects) {
      const reaction = this.react(effect);
      if (reaction) this.feed(reaction);
    }
    return effects;
  }

  pass(ms: number) {
    const end = this.now + ms;
    for (let ticks = 0; this.machine.deadline() <= end; ticks++) {
      if (ticks > 100_000) throw new Error("the deadline does not move");
      this.now = Math.max(this.now, this.machine.deadline());
      this.feed({ kind: "tick" });
    }
    this.now = end;
    return this;
  }

  all(kind: string) {
    return this.effects.filter((effect) => effect.do === kind);
  }

  last(kind: string) {
    return this.all(kind).at(-1);
  }

  timesOf(kind: string) {
    return this.all(kind).map(({ at }) => at);
  }

  get writes() {
    return this.effects.filter((effect) => effect.do === "store" || effect.do === "record");
  }

  /** Ends the writes that are in hand. */
  commit(outcome: "stored" | "refused" = "stored") {
    const writes = this.writes.slice(this.#settled);
    this.#settled += writes.length;
    for (const write of writes) if (write[outcome]) this.feed(write[outcome]);
  }

  get events() {
    return this.writes.flatMap(({ events }) => events);
  }

  get ids() {
    return this.events.filter(({ type }) => type !== "system").map(({ id }) => id);
  }

  /** `since` is on the bench's clock. */
  get gaps() {
    const gaps = this.events.filter(({ topic }) => topic === "gap").map(({ data }) => JSON.parse(data));
    return gaps.map(({ reason, since }) => ({ reason, since: since && Date.parse(since) - EPOCH }));
  }

  get checkpoint() {
    return JSON.parse(JSON.stringify(this.writes.findLast(({ checkpoint }) => checkpoint !== undefined).checkpoint));
  }

  get sent() {
    return this.all("send").map(({ text, socket, at }) => ({ ...JSON.parse(text), socket, at }));
  }
}

export const nested = (depth: number) => `${"[".repeat(depth)}${"]".repeat(depth)}`;
