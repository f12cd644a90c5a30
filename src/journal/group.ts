import type { Entry } from "../connector/line.js";
import { type Deferred, deferred } from "../support/time.js";
import type { Commit, Heading } from "./messages.js";

/** Events, and the state that must reach the disk with them or not at all. A value of `undefined` deletes the key. */
export interface Write {
  entries: readonly Entry[];
  state?: { key: string; value: unknown };
}

/** For each entry of a group its seq, or 0 if it was a copy. */
export type Seqs = readonly number[];

const MAX_UTF8_BYTES_A_UNIT = 3;
const STAGING_BYTES = 512 * 1024;

/** Shared, since only one group takes writes at a time. */
const staging = Buffer.allocUnsafeSlow(STAGING_BYTES);

/**
 * What one transaction will hold. Lines become bytes at once: text that waited for the disk would survive
 * collections, which costs more time than the encoding and doubles the heap.
 */
export class Group {
  readonly headings: Heading[] = [];
  readonly state = new Map<string, unknown>();
  readonly insisted: { write: Write; done: Deferred<Seqs> }[] = [];
  readonly done = deferred<Seqs>();
  sentAt = 0;
  readonly #sizes: number[] = [];
  /** A line too long to be staged stays text, which saves a copy of it. */
  #pieces: (Buffer | string)[] = [];
  #staged = 0;
  #bytes = 0;

  constructor() {
    this.done.promise.catch(() => {});
  }

  get bytes(): number {
    return this.#bytes;
  }

  add({ entries, state }: Write): void {
    for (const { connector, type, topic, id, recovered, rest } of entries) {
      const size = this.#encode(rest);
      this.headings.push({ connector, type, topic, id, recovered });
      this.#sizes.push(size);
      this.#bytes += size;
    }
    if (state) this.state.set(state.key, state.value);
  }

  /** Closes the group. */
  toCommit(): Omit<Commit, "upkeep" | "retry"> {
    // Memory of its own, so that it can be handed to the writer without a copy.
    const lines = Buffer.allocUnsafeSlow(this.#bytes);
    let at = 0;
    for (const piece of [...this.#pieces, staging.subarray(0, this.#staged)]) {
      at += typeof piece === "string" ? lines.write(piece, at) : piece.copy(lines, at);
    }
    this.#pieces = [];
    const names: string[] = [];
    for (const { connector, type, topic, id } of this.headings) names.push(connector, type, topic, id);
    const state: Commit["state"] = [...this.state].map(([key, value]) => [key, JSON.stringify(value)]);
    return { kind: "commit", names, sizes: this.#sizes, lines, state };
  }

  #encode(text: string): number {
    const mostBytes = text.length * MAX_UTF8_BYTES_A_UNIT;
    if (this.#staged + mostBytes > STAGING_BYTES) {
      this.#pieces.push(Buffer.from(staging.subarray(0, this.#staged)));
      this.#staged = 0;
    }
    if (mostBytes > STAGING_BYTES) {
      this.#pieces.push(text);
      return Buffer.byteLength(text);
    }
    const size = staging.write(text, this.#staged);
    this.#staged += size;
    return size;
  }
}
