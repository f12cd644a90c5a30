import { runOf } from "../../consumers/finish.js";
import { BoundedMap } from "../../support/bounded-map.js";
import { type Range, Ranges } from "../../support/ranges.js";
import { pause } from "../../support/time.js";
import type { Names } from "../names.js";
import { type Arrival, lost, messageAt } from "./arrivals.js";
import { type Finishing, finishedBy, listOf, type Notes } from "./card.js";
import { CHECK_MS, type Claim, TERM_MS } from "./claim.js";
import { unackedOf } from "./durables.js";
import type { Extent } from "./extent.js";
import { arrivalIn, newArrivals, type Source } from "./source.js";

const FETCHES_AT_ONCE = 8;
const MAX_GAPS = 10_000;

/** The reader of a consumer that JetStream keeps. It gives what earlier readers left unfinished, and then what is new. */
export class NamedSource implements Source {
  /** Resolves once it knows what is unfinished, and so can take finishes. */
  readonly ready: Promise<void>;
  onSkipped = (_seq: number): void => {};
  /** Delivered by JetStream, and not acked. */
  #unacked = new Ranges();
  /** By the seq of an unfinished gap line, the first event that it stands for. */
  readonly #gaps = new BoundedMap<number, number>(MAX_GAPS);
  #notes: Notes;
  #finished: Ranges;
  /** All up to here has been delivered, or reported as a gap. */
  #reached: number;
  #heldUntil = performance.now() + TERM_MS;
  #synced: Promise<unknown>;

  constructor(
    private readonly claim: Claim,
    readonly extent: Extent,
    private readonly names: Names,
    readonly life: AbortController,
  ) {
    this.#notes = claim.notes;
    this.#finished = finishedBy(claim.notes);
    this.#reached = claim.notes.position;
    this.ready = this.#findUnfinished();
    this.#synced = this.ready;
    this.#keepInStep().catch((error: unknown) => life.abort(error));
  }

  get id(): string {
    return this.#notes.id;
  }

  get position(): number {
    const [firstGap = Infinity] = this.#gaps.values();
    return Math.max(this.#notes.position, Math.min(this.#reached + 1, this.#unacked.above(0), firstGap) - 1);
  }

  isFinished(seq: number): boolean {
    if (this.#notes.setAside.includes(seq)) return false;
    return this.#finished.has(seq) || (seq <= this.#reached && !this.#unacked.has(seq) && !this.#gaps.get(seq));
  }

  async finish(finishing: Finishing): Promise<void> {
    const { seq, setAside, skip } = finishing;
    const changesSetAside = setAside !== undefined && setAside !== this.#notes.setAside.includes(seq);
    const isJustAnAck = !changesSetAside && !skip && seq <= this.#reached;
    if (!isJustAnAck) await this.claim.card.note(this.id, finishing);
    await (isJustAnAck ? this.#ack([runOf(finishing)]) : this.sync());
  }

  pass(seqs: number[]): void {
    this.#ack(seqs.map((seq) => [seq, seq])).catch(() => {});
  }

  async *arrivals(): AsyncGenerator<Arrival[]> {
    const { claim, extent, names, life } = this;
    await this.ready;
    const { position, setAside } = this.#notes;
    const due = new Ranges();
    for (const seq of setAside) if (seq <= position || (seq >= extent.first && seq <= this.#reached)) due.add(seq);
    for (const run of [...this.#unacked]) due.add(...run);

    yield* this.#fetch(due, 0, position);
    const [gap] = this.#gaps.entries();
    if (gap) yield [lost(gap[1], gap[0])];
    yield* this.#fetch(due, position, Infinity);
    for await (const arrivals of newArrivals(claim.cursor, { ...extent, names }, this.#reached, life.signal)) {
      this.#checkTerm();
      const unfinished = this.#take(arrivals);
      if (unfinished.length > 0 || arrivals.length === 0) yield unfinished;
    }
  }

  /** Takes in what others have left on the card, and leaves the position there. */
  sync(): Promise<void> {
    const synced = this.#synced.then(() => this.#syncNow());
    this.#synced = synced.catch(() => {});
    return synced;
  }

  async #findUnfinished(): Promise<void> {
    const { cursor, notes } = this.claim;
    const { first } = this.extent;
    this.#unacked = await unackedOf(cursor, notes.position, first);
    this.#reached = Math.max(notes.position, cursor.info.delivered.stream_seq, first - 1);
    if (notes.position + 1 < first) this.#gaps.set(first - 1, notes.position + 1);
    await this.#ack([...this.#finished]);
  }

  async *#fetch(due: Ranges, after: number, upTo: number): AsyncGenerator<Arrival[]> {
    for (let next = due.above(after); next <= upTo && next < Infinity; ) {
      const seqs: number[] = [];
      for (; seqs.length < FETCHES_AT_ONCE && next <= upTo && next < Infinity; next = due.above(next)) seqs.push(next);
      const arrivals = await Promise.all(seqs.map((seq) => this.#arrivalAt(seq)));
      this.#checkTerm();
      const unfinished = arrivals.filter(({ seq }) => !this.isFinished(seq));
      if (unfinished.length > 0) yield unfinished;
      for (const { seq, standIn } of unfinished) {
        if (standIn && this.#notes.setAside.includes(seq)) await this.finish({ seq, setAside: false });
      }
    }
  }

  async #arrivalAt(seq: number): Promise<Arrival> {
    const message = await messageAt(this.extent, seq);
    return message ? arrivalIn(this.names, message) : lost(seq, seq);
  }

  /** Those that are not finished already. */
  #take(arrivals: Arrival[]): Arrival[] {
    for (const { seq, standIn } of arrivals) {
      if (standIn && seq > this.#reached + 1) this.#gaps.set(seq, this.#reached + 1);
      else this.#unacked.add(seq);
      this.#reached = seq;
    }
    const finished = arrivals.filter(({ seq }) => this.#finished.has(seq));
    this.pass(finished.map(({ seq }) => seq));
    return arrivals.filter(({ seq }) => !this.isFinished(seq));
  }

  async #ack(runs: readonly Range[]): Promise<void> {
    const due = runs.flatMap((run) => this.#unacked.within(...run));
    for (const [first, last] of runs) {
      this.#unacked.delete(first, last);
      for (const [seq] of this.#gaps.entries()) if (first <= seq && seq <= last) this.#gaps.delete(seq);
    }
    await this.claim.cursor.ack(due).catch((error: unknown) => {
      this.life.abort(error);
      throw error;
    });
  }

  async #keepInStep(): Promise<void> {
    const { signal } = this.life;
    await this.ready;
    while (!signal.aborted) {
      await this.sync();
      await pause(CHECK_MS, signal);
    }
    await this.sync();
  }

  async #syncNow(): Promise<void> {
    const { card, holder } = this.claim;
    const askedAt = performance.now();
    const { revision, notes, holder: current } = await card.read();
    if (!notes || current?.claim !== holder.claim) throw new Error(`consumer ${card.name} has another reader now`);
    this.#heldUntil = askedAt + TERM_MS;
    this.#notes = notes;
    this.#finished = finishedBy(notes);
    const ahead = finishedBy(notes);
    ahead.delete(0, this.#reached);
    await this.#ack([...this.#finished]);
    const updated = { ...notes, position: this.position, finished: listOf(ahead), skipped: [] };
    if (JSON.stringify(updated) === JSON.stringify(notes)) return;
    // After a conflict the next round does it.
    if (await card.write({ holder, notes: updated }, revision)) for (const seq of notes.skipped) this.onSkipped(seq);
  }

  #checkTerm(): void {
    if (performance.now() > this.#heldUntil) throw new Error(`the hold on consumer ${this.claim.card.name} has lapsed`);
  }
}
