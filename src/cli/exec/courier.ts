import { hasAnswer, type Line } from "../../protocol/message.js";
import { MinHeap } from "../../support/min-heap.js";
import type { Agent } from "./agent.js";
import { Lanes } from "./lanes.js";

export interface Parcel {
  line: Line;
  lane: string;
  /** Of the line as it was printed. */
  bytes: number;
  /** Its event has had a finishing line already. */
  again: boolean;
}

/** Takes lines to the agent. Chats overlap, but a line that has to wait is overtaken by none of its own chat. */
export class Courier {
  readonly lanes = new Lanes();
  readonly #unstored = new MinHeap<object>();

  constructor(private readonly agent: Agent) {}

  /** The lowest seq of which something is not stored yet, or Infinity. No ack may reach it. */
  get oldest(): number {
    return this.#unstored.firstKey;
  }

  /** The answer leaves at once, and the rest in its turn. */
  deliver({ line, lane, bytes, again }: Parcel, onStored: () => void): void {
    const answered = hasAnswer(line) ? this.agent.answer(line) : undefined;
    answered?.catch(() => {});
    this.#queue(line.seq, lane, bytes, onStored, async () => {
      await answered;
      await this.agent.respond(line, again);
    });
  }

  setAside(seq: number, lane: string, onStored: () => void): void {
    this.#queue(seq, lane, 0, onStored, () => this.agent.setAside(seq));
  }

  #queue(seq: number, lane: string, bytes: number, onStored: () => void, store: () => Promise<void>): void {
    this.#unstored.set(store, seq);
    this.lanes.add(lane, bytes, async () => {
      await store();
      this.#unstored.delete(store);
      onStored();
    });
  }
}
