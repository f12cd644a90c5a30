import { BoundedMap } from "../support/bounded-map.js";
import { type Range, Ranges } from "../support/ranges.js";
import type { Finish } from "./finish.js";

/** Past this many runs, what lies between events counts as unfinished too, until the next subscription. */
const MAX_RUNS = 250_000;
const MAX_GAPS = 10_000;

/**
 * Of the events that one subscription has looked at, those that its consumer's position may not pass. All others may
 * be: otherwise a reader of rare events would lag without end, and be told of gaps that held nothing for it.
 */
export class Unfinished {
  readonly #sent = new Ranges();
  /** Skipped while the filter named a connector that does not exist. That may be a slip, which must cost no event. */
  readonly #kept = new Ranges();
  /** By a gap line's seq, the first event that it stands for. */
  readonly #gaps = new BoundedMap<number, number>(MAX_GAPS);

  /** `scanned` is the last seq looked at. */
  constructor(public scanned: number) {}

  /** How far the position may go. */
  get passable(): number {
    return this.#nextAfter(0) - 1;
  }

  send(first: number, last = first): void {
    addTo(this.#sent, first, last);
  }

  sendGap(from: number, seq: number): void {
    this.send(from, seq);
    this.#gaps.set(seq, from);
  }

  keep(seq: number): void {
    addTo(this.#kept, seq, seq);
  }

  /** What was kept may be passed up to `seq`. */
  release(seq: number): void {
    this.#kept.delete(0, seq);
  }

  remove(runs: readonly Range[]): void {
    for (const run of runs) for (const ranges of [this.#sent, this.#kept]) ranges.delete(...run);
  }

  /** While `keeping`, a finish takes in nothing that was not sent. */
  coveredBy({ seq, upTo }: Finish, keeping: boolean): Range[] {
    if (!upTo) return [this.#widened([this.#gaps.get(seq) ?? seq, seq])];
    if (!keeping) return [[0, seq]];
    const runs: Range[] = [];
    for (const [first, last] of this.#sent) {
      if (first > seq) break;
      runs.push([first, Math.min(last, seq)]);
    }
    return runs;
  }

  /** With its neighbours that need nothing, so that finished events join into few runs. */
  #widened([first, last]: Range): Range {
    if (last > this.scanned) return [first, last];
    return [Math.max(0, this.#sent.below(first), this.#kept.below(first)) + 1, this.#nextAfter(last) - 1];
  }

  #nextAfter(seq: number): number {
    return Math.min(this.#sent.above(seq), this.#kept.above(seq), this.scanned + 1);
  }
}

function addTo(ranges: Ranges, first: number, last: number): void {
  ranges.add(ranges.size < MAX_RUNS ? first : (ranges.highest?.[1] ?? first), last);
}
