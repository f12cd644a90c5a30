import type { Journal } from "../journal/journal.js";
import { follow } from "../journal/reader.js";
import { findPosition, positionNear } from "../journal/search.js";
import { type Filter, select } from "../protocol/filter.js";
import { type Batch, joinLines, linesOf, ownGap } from "../protocol/lines.js";
import type { Range } from "../support/ranges.js";
import type { Consumer, Holder } from "./consumer.js";
import type { Consumers } from "./consumers.js";
import type { Finish } from "./finish.js";
import { Unfinished } from "./unfinished.js";

export interface Wanted {
  consumer: string | undefined;
  from: "oldest" | "now" | number | { since: string };
  filter: Filter;
  /** Gives lines as the reader may see them. */
  shown(lines: Buffer): Buffer;
}

/** What a door has of a subscription, whether to the journal or to the stream of all nodes. */
export interface Reading {
  /** This node's, if it is a named one. */
  readonly consumer: Consumer | undefined;
  /** Set if it reads the stream: under which name, and once open, the stream's id. */
  readonly shared?: { consumer: string | undefined; stream?: string };
  /** The result of `subscribe`. */
  open(): Promise<{ position: number; last: number; journal: string }>;
  deliver(sink: Sink): Promise<void>;
}

export interface Surroundings {
  journal: Journal;
  consumers: Consumers;
  supervisor: { has(connector: string): boolean };
  stopping: AbortSignal;
}

/** A door's side of a subscription. Nothing more is read until a call's promise has resolved. */
export interface Sink {
  /** Whole lines, each ending in a newline, and only one if it is outsize. Readers of one batch share its buffer. */
  events(lines: Buffer): Promise<void>;
  caughtUp(seq: number): Promise<void>;
  /** An event that may have been sent needs no finishing any more. */
  skipped(seq: number): void;
}

/** One client's reading of the journal. It lasts until `signal` aborts. */
export class Subscription implements Reading, Holder {
  readonly consumer: Consumer | undefined;
  readonly #filter: Filter;
  readonly #shown: Wanted["shown"];
  readonly #unfinished: Unfinished;
  /** Where it is to begin at a time, which takes a search. */
  readonly #since: string | undefined;
  #sink: Sink | undefined;

  constructor(
    private readonly around: Surroundings,
    { consumer, from, filter, shown }: Wanted,
    private readonly signal: AbortSignal,
  ) {
    const { journal, consumers } = around;
    const start = positionOf(from, journal);
    if (typeof from === "object" && !(consumer && consumers.has(consumer))) this.#since = from.since;
    this.#filter = filter;
    this.#shown = shown;
    this.consumer = consumer === undefined ? undefined : consumers.attach(consumer, start, signal, this);
    this.#unfinished = new Unfinished(this.consumer?.position ?? start);
  }

  /** A full disk must not keep a consumer from reading, so its position may wait. */
  async open(): ReturnType<Reading["open"]> {
    const { journal, stopping } = this.around;
    if (this.#since) {
      this.#unfinished.scanned = await findPosition(journal, this.#since, stopping);
      this.consumer?.advance(this.#unfinished.scanned);
    }
    await this.consumer?.save().catch(() => {});
    return { position: this.#unfinished.scanned, last: journal.last, journal: journal.id };
  }

  async deliver(sink: Sink): Promise<void> {
    const { journal } = this.around;
    let caughtUp = false;
    const sayIfCaughtUp = async (): Promise<void> => {
      if (caughtUp || this.#unfinished.scanned < journal.last) return;
      caughtUp = true;
      await sink.caughtUp(journal.last);
    };
    this.#sink = sink;
    if (this.consumer) await this.#deliverSetAside(this.consumer, sink);
    await sayIfCaughtUp();
    for await (const batch of follow(journal, this.#unfinished.scanned, this.signal, this.#filter)) {
      const lines = this.#take(batch);
      if (lines.length > 0) await sink.events(this.#shown(lines));
      await sayIfCaughtUp();
    }
  }

  coveredBy(finish: Finish): Range[] {
    return this.#unfinished.coveredBy(finish, this.#namesUnknownConnector);
  }

  finished(runs: readonly Range[]): void {
    this.#unfinished.remove(runs);
    this.consumer?.advance(this.#unfinished.passable);
  }

  skipped(seq: number): void {
    this.#sink?.skipped(seq);
  }

  get #namesUnknownConnector(): boolean {
    return this.#filter.connectors?.some((name) => !this.around.supervisor.has(name)) ?? false;
  }

  /** Those that the position has passed. The others come in their turn. */
  async #deliverSetAside(consumer: Consumer, sink: Sink): Promise<void> {
    const passed = [...consumer.setAside].filter((seq) => seq <= this.#unfinished.scanned);
    for (const seq of passed.sort((a, b) => a - b)) {
      const line = this.around.journal.lineAt(seq);
      const batch = line ? { first: seq, last: seq, lines: joinLines([line]) } : ownGap(seq, { from: seq, to: seq });
      if (this.signal.aborted) return;
      if (consumer.setAside.has(seq) && select(this.#filter, batch)?.length !== 0)
        await sink.events(this.#shown(batch.lines));
      if (!line) await consumer.finish({ seq }).catch(() => {});
    }
  }

  /** The lines of `batch` that are to be sent. */
  #take(batch: Batch): Buffer {
    const { first, last, lines } = batch;
    const { consumer } = this;
    // A gap line stands for a run of events, and is due even if the last of them was finished.
    const from = this.#unfinished.scanned + 1;
    if (consumer && from < first && consumer.position < last) {
      consumer.done.delete(from, last);
      this.#unfinished.sendGap(from, last);
    }
    const wanted = this.#unfinishedOf(batch, select(this.#filter, batch));
    if (consumer) this.#account(consumer, batch, wanted);
    this.#unfinished.scanned = last;
    consumer?.advance(this.#unfinished.passable);
    return !wanted || wanted.length === last - first + 1 ? lines : joinLines(wanted.map(({ line }) => line));
  }

  /** `undefined` stands for all of the batch. */
  #unfinishedOf({ first, last, lines }: Batch, selected: Selected | undefined): Selected | undefined {
    const { consumer } = this;
    if (!consumer || (consumer.position < first && consumer.done.above(first - 1) > last)) return selected;
    const all = selected ?? [...linesOf(lines)].map((line, index) => ({ seq: first + index, line }));
    return all.filter(({ seq }) => !consumer.isFinished(seq));
  }

  #account(consumer: Consumer, { first, last }: Batch, sent: Selected | undefined): void {
    const unfinished = this.#unfinished;
    const keeping = this.#namesUnknownConnector;
    unfinished.release(keeping ? this.around.journal.first - 1 : last);
    if (!sent) unfinished.send(first, last);
    for (const { seq } of sent ?? []) if (!consumer.setAside.has(seq)) unfinished.send(seq);
    if (!sent || !keeping) return;
    const isSent = new Set(sent.map(({ seq }) => seq));
    for (let seq = first; seq <= last; seq++) if (!isSent.has(seq) && !consumer.isFinished(seq)) unfinished.keep(seq);
  }
}

function positionOf(from: Wanted["from"], journal: Journal): number {
  if (typeof from === "object") return positionNear(journal, from.since);
  return from === "now" ? journal.last : from === "oldest" ? journal.first - 1 : Math.max(0, from - 1);
}

type Selected = NonNullable<ReturnType<typeof select>>;
