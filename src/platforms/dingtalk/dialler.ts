// Decides when DingTalk is dialled. It makes every connection, so there is never more than one attempt under way:
//
//   waiting ─► fetching (a ticket) ─► opening ─► waiting if more are wanted, else idle
import { type Moment, NEVER } from "../../connector/machine.js";
import { backoff, REFUSED_RETRY_MS } from "../../support/backoff.js";
import { NETWORK_TIMEOUT_MS } from "../../support/limits.js";

type State =
  | { name: "idle" | "fetching" }
  | { name: "waiting"; until: number }
  | { name: "opening"; socket: number; until: number };

/** Even when all goes well: DingTalk bans an address that floods it. */
const SPACING_MS = 100;
const REDIAL_SPACING_MS = 500;
/** Replacements asked for by `disconnect` skip this many steps of the backoff. */
const FREE_HANDOVERS = 3;

export class Dialler {
  #state: State = { name: "waiting", until: 0 };
  #lastSocket = 0;
  #dialledAt = -NEVER;
  #notBefore = 0;
  /** Attempts in a row that gave no socket. */
  #failures = 0;
  /** Sockets in a row that were gone before they had been of use. */
  #flaps = 0;

  get deadline(): number {
    return "until" in this.#state ? this.#state.until : NEVER;
  }

  /** The socket whose handshake is under way. */
  get opening(): number | undefined {
    return this.#state.name === "opening" ? this.#state.socket : undefined;
  }

  fetch(now: number): void {
    this.#state = { name: "fetching" };
    this.#dialledAt = now;
  }

  /** Returns the number of the new socket. */
  open(now: number): number {
    this.#state = { name: "opening", socket: ++this.#lastSocket, until: now + NETWORK_TIMEOUT_MS };
    return this.#lastSocket;
  }

  opened(moreWanted: boolean): void {
    this.#failures = 0;
    if (moreWanted) this.#wait();
    else this.#state = { name: "idle" };
  }

  failed({ now, random }: Moment, refused: boolean): void {
    this.#putOff(now + backoff(++this.#failures, random()) + (refused ? REFUSED_RETRY_MS : 0));
    this.#wait();
  }

  /** A socket has lasted, or brought an event, so the short-lived ones before it are forgiven. */
  settled(): void {
    this.#flaps = 0;
  }

  /** An attempt that is planned or under way goes ahead; the wait then falls on the one after it. */
  replace(cause: "handover" | "loss", { now, random }: Moment): void {
    this.#putOff(now + backoff(this.#flaps++ - (cause === "handover" ? FREE_HANDOVERS : 0), random()));
    if (cause === "loss") this.#putOff(this.#dialledAt + REDIAL_SPACING_MS);
    if (this.#state.name === "idle") this.#wait();
  }

  #putOff(until: number): void {
    this.#notBefore = Math.max(this.#notBefore, until);
  }

  #wait(): void {
    this.#state = { name: "waiting", until: Math.max(this.#notBefore, this.#dialledAt + SPACING_MS) };
  }
}
