import type { Batch } from "./format.js";

/** A reader holds one batch while it waits, so this is what a stalled reader costs. */
export const BATCH_BYTES = 64 * 1024;
const MAX_UTF8_BYTES_A_UNIT = 3;

export interface BuiltBatch extends Batch {
  ids: string;
  gift_ids: string;
}

const scratch = Buffer.allocUnsafeSlow(4 * BATCH_BYTES);

/** Numbers lines and packs them into batches. Only one may be in use at a time. */
export class BatchBuilder {
  readonly #batches: BuiltBatch[] = [];
  #first: number;
  #size = 0;
  #ids = "";
  #giftIds = "";

  constructor(private last: number) {
    this.#first = last + 1;
  }

  /** Returns the event's seq. */
  add(rest: string, fingerprint: string, gift: boolean): number {
    const head = `{"seq":${this.last + 1},`;
    const fits = head.length + rest.length * MAX_UTF8_BYTES_A_UNIT < scratch.length - BATCH_BYTES;
    if (!fits || this.#size >= BATCH_BYTES) this.#close(scratch.subarray(0, this.#size));
    this.last++;
    if (gift) this.#giftIds += fingerprint;
    else this.#ids += fingerprint;
    if (fits) {
      this.#size += scratch.write(head, this.#size, "latin1");
      this.#size += scratch.write(rest, this.#size);
      scratch[this.#size++] = 0x0a;
    } else {
      this.#close(Buffer.from(`${head}${rest}\n`));
    }
    return this.last;
  }

  finish(): BuiltBatch[] {
    this.#close(scratch.subarray(0, this.#size));
    return this.#batches;
  }

  #close(bytes: Buffer): void {
    if (bytes.length === 0) return;
    // Memory of its own, so that it can be handed to the main thread without a copy.
    const lines = Buffer.allocUnsafeSlow(bytes.length);
    bytes.copy(lines);
    this.#batches.push({ first: this.#first, last: this.last, lines, ids: this.#ids, gift_ids: this.#giftIds });
    this.#first = this.last + 1;
    this.#size = 0;
    this.#ids = "";
    this.#giftIds = "";
  }
}
