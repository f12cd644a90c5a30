import type { Connection } from "../net/websocket.js";
import type { SocketInput } from "./machine.js";

/** Takes an input, and returns a promise if the next must wait for it. */
type Deliver = (input: SocketInput) => Promise<unknown> | undefined;

/**
 * Delivers one socket's inputs in order, and stops reading it while they must wait. It then holds what was left of
 * the last read, which is still compressed: a pause alone would let hundreds of frames through.
 */
export class Inbox {
  connection: Pick<Connection, "pause" | "resume"> | undefined;
  readonly #waiting: SocketInput[] = [];
  #held = false;

  constructor(private readonly deliver: Deliver) {}

  take(input: SocketInput): void {
    if (this.#held) this.#waiting.push(input);
    else if (this.#deliver(input)) this.connection?.pause();
  }

  /** Returns whether the next input must wait. */
  #deliver(input: SocketInput): boolean {
    const hold = this.deliver(input);
    this.#held = hold !== undefined;
    void hold?.then(() => this.#release());
    return this.#held;
  }

  #release(): void {
    this.#held = false;
    for (let input = this.#waiting.shift(); input; input = this.#waiting.shift()) if (this.#deliver(input)) return;
    this.connection?.resume();
  }
}
