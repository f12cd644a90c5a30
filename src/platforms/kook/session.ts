import * as v from "valibot";
import { NEVER } from "../../connector/machine.js";
import type { Draft } from "../../protocol/event.js";
import { MEBIBYTE } from "../../support/limits.js";
import type { Bot } from "./mentions.js";

export const savedSession = v.object({
  /** Stands for the token, so that another bot does not resume this one's session. */
  owner: v.string(),
  botId: v.string(),
  botName: v.optional(v.string()),
  url: v.string(),
  id: v.string(),
  sn: v.number(),
});
export type SavedSession = v.InferOutput<typeof savedSession>;

/** When a hole is asked about, counted from its opening; at the last of these it is given up. */
const HOLE_STEPS_MS = [500, 3000, 6000, 10_000];
const MAX_EARLY_SIZE = 12 * MEBIBYTE;
const EARLY_OVERHEAD = 500;

/** One KOOK session: puts its events in the order of their `sn`, and knows how far they are stored. */
export class Session {
  /** The only `sn` that KOOK is ever told. */
  stored: number;
  /** Set from a failed write until the journal works again. Events are dropped meanwhile, to be sent again. */
  jammed = false;
  #accepted: number;
  readonly #early = new Map<number, Draft>();
  #earlySize = 0;
  #hole: { openedAt: number; step: number; answered: boolean } | undefined;

  constructor(
    public identity: Omit<SavedSession, "sn">,
    sn: number,
  ) {
    this.stored = sn;
    this.#accepted = sn;
  }

  get bot(): Bot {
    return { id: this.identity.botId, name: this.identity.botName };
  }

  get checkpoint(): SavedSession {
    return { sn: this.#accepted, ...this.identity };
  }

  get resumeUrl(): string {
    const { url, id } = this.identity;
    // The documents say session_id, the official SDKs sessionId.
    const query = new URLSearchParams({ resume: "1", sn: String(this.stored), session_id: id, sessionId: id });
    return `${url}${url.includes("?") ? "&" : "?"}${query}`;
  }

  /** When `nextHoleStep` is due. */
  get holeDeadline(): number {
    return this.#hole ? this.#hole.openedAt + (HOLE_STEPS_MS[this.#hole.step] ?? 0) : NEVER;
  }

  /** A full buffer cannot wait for its hole to be filled. */
  get overflowing(): boolean {
    return this.#earlySize > MAX_EARLY_SIZE;
  }

  /** The events that are now in order: none for a repeat, or for one that comes early. */
  take(sn: number, event: Draft, now: number): Draft[] {
    if (this.jammed || sn <= this.#accepted || this.#early.has(sn)) return [];
    if (sn > this.#accepted + 1) {
      this.#early.set(sn, event);
      this.#earlySize += event.data.length + EARLY_OVERHEAD;
      this.#hole ??= { openedAt: now, step: 0, answered: false };
      return [];
    }
    this.#accepted = sn;
    return this.#hole ? [event, ...this.#release(now)] : [event];
  }

  /**
   * The missing events are asked for by signal 4, then by pings, which KOOK is sure to answer. They are given up only
   * if it did: on a socket that has died they may yet be had by a resume.
   */
  nextHoleStep(): "ask" | "ping" | "skip" | "reconnect" {
    const hole = this.#hole;
    if (hole && ++hole.step < HOLE_STEPS_MS.length) return hole.step === 1 ? "ask" : "ping";
    return hole?.answered ? "skip" : "reconnect";
  }

  /** KOOK has answered a ping or signal 4, and so has sent again what it still had. */
  noteAnswer(): void {
    if (this.#hole && this.#hole.step > 0) this.#hole.answered = true;
  }

  /** Gives up the missing events, and returns their range and the events that waited behind them. */
  skipHole(now: number): { from: number; to: number; events: Draft[] } {
    const from = this.#accepted + 1;
    const to = [...this.#early.keys()].reduce((a, b) => Math.min(a, b)) - 1;
    this.#accepted = to;
    return { from, to, events: this.#release(now) };
  }

  /** A new socket brings a replay, which deserves the whole time. */
  restartHole(now: number): void {
    this.#hole = this.#early.size > 0 ? { openedAt: now, step: 0, answered: false } : undefined;
  }

  jam(): void {
    this.jammed = true;
    this.#early.clear();
    this.#earlySize = 0;
    this.#hole = undefined;
  }

  unjam(): void {
    this.jammed = false;
    this.#accepted = this.stored;
  }

  #release(now: number): Draft[] {
    const events: Draft[] = [];
    for (let event = this.#early.get(this.#accepted + 1); event; event = this.#early.get(this.#accepted + 1)) {
      this.#early.delete(++this.#accepted);
      this.#earlySize -= event.data.length + EARLY_OVERHEAD;
      events.push(event);
    }
    this.restartHole(now);
    return events;
  }
}
