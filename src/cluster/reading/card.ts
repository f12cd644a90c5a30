// What the bucket keeps for a consumer, beside its durable: who reads it, and what a durable cannot be told.
import * as v from "valibot";
import { checkRoomToSetAside, type Finish, runOf } from "../../consumers/finish.js";
import { InvalidRequest } from "../../support/errors.js";
import { type Range, Ranges } from "../../support/ranges.js";
import { digest } from "../../support/secrets.js";
import type { Holder, LeaseStore } from "../lease-store.js";

export const DURABLE_PREFIX = "streamd_";
const MAX_RUNS = 10_000;
const MAX_SKIPS = 1000;
const MAX_TRIES = 20;

const notesSchema = v.object({
  id: v.string(),
  /** The ids of the extent, and of its setback, in which the seqs count. */
  stream: v.string(),
  setback: v.optional(v.string()),
  /** All up to here is finished. A durable forgets that when the stream drops what it had yet to read. */
  position: v.number(),
  /** Acked, and given again to the next subscription. */
  setAside: v.array(v.number()),
  /** For the reader to ack: these were finished through another node, or before they were delivered. */
  finished: v.array(v.tuple([v.number(), v.number()])),
  /** For the reader to tell its client of. */
  skipped: v.array(v.number()),
});
export type Notes = v.InferOutput<typeof notesSchema>;

export interface Entry {
  holder?: Holder | undefined;
  /** Absent for a name that is new, or forgotten. */
  notes?: Notes | undefined;
}

/** A finish in any of its forms. With `setAside` absent, whether the event is set aside stays as it is. */
export type Finishing = Finish & { skip?: boolean };

export class Card {
  readonly durable: string;

  constructor(
    private readonly store: LeaseStore,
    readonly name: string,
  ) {
    this.durable = `${DURABLE_PREFIX}${name.replace(/[^\w-]+/g, "_").slice(0, 40)}_${digest(name).slice(0, 12)}`;
  }

  async read(): Promise<Entry & { revision: number }> {
    const { revision, record } = await this.store.read(`consumer.${this.durable}`);
    const notes = record?.checkpoint;
    return { revision, holder: record?.holder, notes: v.is(notesSchema, notes) ? notes : undefined };
  }

  /** Writes unless someone else has since `revision`, and says whether it did. */
  write({ holder, notes }: Entry, revision: number): Promise<boolean> {
    return this.store.write(`consumer.${this.durable}`, { holder, checkpoint: notes }, revision);
  }

  async update(change: (entry: Entry) => Entry): Promise<void> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const { revision, ...entry } = await this.read();
      if (await this.write(change(entry), revision)) return;
    }
    throw new Error(`consumer ${this.name} is being changed too often`);
  }

  /** Leaves a finish for whoever reads the consumer, now or next. */
  note(id: string, finishing: Finishing): Promise<void> {
    return this.update(({ holder, notes }) => {
      if (notes?.id !== id) throw this.unknown();
      return { holder, notes: this.#with(notes, finishing) };
    });
  }

  unknown(): InvalidRequest {
    return new InvalidRequest(`the cluster has no consumer named ${this.name}`);
  }

  #with(notes: Notes, finishing: Finishing): Notes {
    const { seq, skip } = finishing;
    const setAside = new Set(notes.setAside);
    if (finishing.setAside && !setAside.has(seq)) checkRoomToSetAside(this.name, setAside.size);
    if (finishing.setAside) setAside.add(seq);
    else if (finishing.setAside === false) setAside.delete(seq);
    const finished = rangesOf([...notes.finished, runOf(finishing)]);
    if (finished.size > MAX_RUNS) throw new Error(`too many finishes wait for the reader of ${this.name}`);
    const skipped = skip ? [...notes.skipped, seq].slice(-MAX_SKIPS) : notes.skipped;
    return { ...notes, setAside: [...setAside].sort((a, b) => a - b), finished: listOf(finished), skipped };
  }
}

export function finishedBy({ position, finished }: Notes): Ranges {
  return rangesOf([[0, position], ...finished]);
}

export function listOf(ranges: Ranges): Notes["finished"] {
  return Array.from(ranges, ([first, last]) => [first, last]);
}

function rangesOf(runs: readonly Range[]): Ranges {
  const ranges = new Ranges();
  for (const run of runs) ranges.add(...run);
  return ranges;
}
