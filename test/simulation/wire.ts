import type { SocketInput } from "../../src/connector/machine.js";
import type { World } from "./world.js";

/** A WebSocket, as the platform holds it. Each way it is slow but in order, until it goes half open. */
export class Wire {
  /** Nothing more gets through either way, and neither end is told. */
  halfOpen = false;
  /** As far as the platform knows. */
  open = false;
  onText = (_text: string) => {};
  readonly #lastArrival = { down: 0, up: 0 };

  constructor(
    private readonly world: World,
    private readonly socket: number,
    readonly url: string,
    private readonly hear: (input: SocketInput) => void,
  ) {}

  accept() {
    this.open = true;
    this.#down({ kind: "opened", socket: this.socket });
  }

  send(text: string) {
    if (this.open && !this.halfOpen) this.#down({ kind: "frame", socket: this.socket, data: Buffer.from(text) });
  }

  /** The transport ends a socket on a frame that is over the limit. */
  sendOversized() {
    if (this.open && !this.halfOpen) this.#end(true);
  }

  /** A goodbye, after all that was sent. */
  close() {
    if (!this.halfOpen) this.#end(false);
    this.open = false;
  }

  /** A reset, which overtakes what was in flight, and ends even a half-open socket. */
  reset() {
    this.open = false;
    this.hear({ kind: "closed", socket: this.socket, reason: "reset", oversized: false });
  }

  /** From the daemon, like the two after it. */
  receive(text: string) {
    if (!this.halfOpen) this.#travel("up", () => this.open && this.onText(text));
  }

  pinged() {
    if (!this.halfOpen) this.#travel("up", () => this.open && this.#down({ kind: "pong", socket: this.socket }));
  }

  hungUp() {
    this.#travel("up", () => {
      this.open = false;
    });
  }

  /** The handshake, which nothing from the daemon can overtake. */
  dial(arrive: () => void) {
    this.#travel("up", arrive);
  }

  #end(oversized: boolean) {
    this.open = false;
    this.#down({ kind: "closed", socket: this.socket, reason: "closed", oversized });
  }

  #down(input: SocketInput) {
    this.#travel("down", () => this.hear(input));
  }

  #travel(way: "down" | "up", arrive: () => void) {
    const { world } = this;
    this.#lastArrival[way] = Math.max(this.#lastArrival[way], world.now + world.latency());
    world.after(this.#lastArrival[way] - world.now, arrive);
  }
}
