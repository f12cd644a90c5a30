import type { Moment } from "../../connector/machine.js";

/** A pong is due in 6 s; two more pings follow after 2 and 4 s, and the last has 6 s again. */
const PONG_WAITS_MS = [6000 + 2000, 4000, 6000];

/** When to ping one socket, and when to give it up. */
export class Heartbeat {
  #pingAt: number;
  #pongBy = 0;
  #unanswered = 0;

  constructor(moment: Moment) {
    this.#pingAt = nextPing(moment);
  }

  get deadline(): number {
    return this.#unanswered > 0 ? this.#pongBy : this.#pingAt;
  }

  /** What is to be done at the deadline. */
  beat(moment: Moment): "ping" | "give up" {
    const waitMs = PONG_WAITS_MS[this.#unanswered];
    if (waitMs === undefined) return "give up";
    if (this.#unanswered++ === 0) this.#pingAt = nextPing(moment);
    this.#pongBy = moment.now + waitMs;
    return "ping";
  }

  pong(): void {
    this.#unanswered = 0;
  }
}

function nextPing({ now, random }: Moment): number {
  return now + 25_000 + random() * 10_000;
}
