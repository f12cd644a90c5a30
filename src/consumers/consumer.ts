import type { Change } from "../journal/database.js";
import type { Write } from "../journal/group.js";
import type { Journal } from "../journal/journal.js";
import { addFinished, dropFinishedUpTo, markSetAside } from "../journal/tables/progress.js";
import { InvalidRequest } from "../support/errors.js";
import { type Range, Ranges } from "../support/ranges.js";
import { checkHasCome, checkRoomToSetAside, type Finish, runOf } from "./finish.js";

export const KEY_PREFIX = "consumer/";

/** The subscription that holds a consumer. Only it knows which events its filter has skipped. */
export interface Holder {
  /** The runs of which nothing is left to do once this is finished. */
  coveredBy(finish: Finish): Range[];
  finished(runs: readonly Range[]): void;
  skipped(seq: number): void;
}

interface Storing extends Partial<Finish> {
  runs: readonly Range[];
  stored: Promise<unknown>;
}

/** How far a named reader has got: a position, and the events past it that it has finished. */
export class Consumer {
  readonly done = new Ranges();
  readonly setAside = new Set<number>();
  /** `true` for a reader that only moves the position. */
  holder: Holder | true | undefined;
  /** What its reader is failing on, if that is a webhook. */
  lastError: string | undefined;
  /** Finishes on their way to the disk. Each counts only once it is there, with the answer that goes with it. */
  readonly #storing = new Set<Storing>();
  #position: number;
  #hasRuns = false;

  constructor(
    readonly name: string,
    position: number,
    private readonly journal: Pick<Journal, "append" | "state" | "first" | "last">,
  ) {
    this.#position = Math.min(position, journal.last);
  }

  /** All up to this seq is handled. */
  get position(): number {
    return this.#position;
  }

  get unsaved(): boolean {
    return this.journal.state.get(this.#state.key) !== this.#position;
  }

  /** Moves the position, never back. It reaches the disk within a second. */
  advance(seq: number): void {
    this.#position = Math.max(this.#position, seq);
    this.done.delete(0, this.#position);
    const next = this.done.lowest;
    if (next?.[0] === this.#position + 1) this.advance(next[1]);
  }

  /** Takes in what is on disk. */
  noteFinished(runs: readonly Range[]): void {
    for (const run of runs) this.done.add(...run);
    this.#hasRuns = true;
    this.advance(0);
    this.#subscription?.finished(runs);
  }

  isFinished(seq: number): boolean {
    return (seq <= this.#position || this.done.has(seq)) && !this.setAside.has(seq);
  }

  /** If the event is finished or about to be, resolves once that is on disk. */
  finishOf(seq: number): Promise<unknown> | undefined {
    if (this.isFinished(seq)) return Promise.resolve();
    let aside = this.setAside.has(seq);
    for (const one of this.#storing) {
      if (one.seq === seq) aside = Boolean(one.setAside);
      if (!aside && one.runs.some(([first, last]) => first <= seq && seq <= last)) return one.stored;
    }
    return undefined;
  }

  /** Stores the finish, and `beside` in the same transaction. @throws InvalidRequest, before anything is written */
  finish(finish: Finish, beside: Omit<Write, "state"> = {}): Promise<unknown> {
    const { seq, setAside = false } = finish;
    this.check(finish);
    const changes = [...(beside.changes ?? []), markSetAside(this.name, seq, setAside)];
    return this.#store(this.#coveredBy(finish), { entries: beside.entries, changes }, finish);
  }

  check({ seq, upTo, setAside }: Finish): void {
    if (seq === 0 && !upTo) throw new InvalidRequest("there is no event 0; seq begins at 1");
    checkHasCome(seq, this.journal);
    if (setAside && !this.setAside.has(seq)) checkRoomToSetAside(this.name, this.setAside.size);
  }

  /** Finishes all up to `seq` but what is set aside. A reader need not wait for that to reach the disk. */
  ack(seq: number): Promise<unknown> {
    const finish = { seq, upTo: true };
    this.check(finish);
    const runs = this.#coveredBy(finish);
    // It must not pass an event whose answer may yet fail to be stored.
    if (this.#storing.size > 0 || runs[0]?.[0] !== 0) return this.#store(runs, {});
    this.advance(seq);
    this.#subscription?.finished(runs);
    return this.save();
  }

  async skip(seq: number): Promise<void> {
    await this.finish({ seq });
    this.#subscription?.skipped(seq);
  }

  /** Resolves once the position is on disk. */
  async save(): Promise<void> {
    // What retention has taken is reported as a gap, finished or not.
    const passed = Math.max(this.#position, this.journal.first - 1);
    const changes: Change[] = this.#hasRuns ? [dropFinishedUpTo(this.name, passed)] : [];
    this.done.delete(0, passed);
    this.#hasRuns = this.done.size > 0;
    await this.journal.append({ state: this.#state, changes });
  }

  get #state(): NonNullable<Write["state"]> {
    return { key: KEY_PREFIX + this.name, value: this.#position };
  }

  get #subscription(): Holder | undefined {
    return this.holder === true ? undefined : this.holder;
  }

  #coveredBy(finish: Finish): Range[] {
    return this.#subscription?.coveredBy(finish) ?? [runOf(finish)];
  }

  #store(runs: readonly Range[], write: Omit<Write, "state">, finish?: Finish): Promise<unknown> {
    const changes = [...(write.changes ?? []), ...runs.flatMap((run) => addFinished(this.name, run))];
    // At a start, the runs of a consumer that was never saved would be nobody's.
    const state = this.journal.state.has(this.#state.key) ? undefined : this.#state;
    const stored = this.journal
      .append({ entries: write.entries, state, changes })
      .then(() => {
        if (finish?.setAside) this.setAside.add(finish.seq);
        else if (finish) this.setAside.delete(finish.seq);
        this.noteFinished(runs);
      })
      .finally(() => this.#storing.delete(storing));
    const storing = { runs, stored, ...finish };
    this.#storing.add(storing);
    return stored;
  }
}
