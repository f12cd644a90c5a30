import { statSync } from "node:fs";
import type { Entry } from "../../connector/line.js";
import type { Batch } from "../../protocol/lines.js";
import { causeOf, OperatorError } from "../../support/errors.js";
import { type Extent, extentOf, insertBatch } from "../batches.js";
import { type Change, type Sqlite, sizeOfChange } from "../database.js";
import { explained } from "../files.js";
import type { Notice, RetentionLimits } from "../messages.js";
import { OwnKey, type StateChange, writeState } from "../state.js";
import { tagsOf } from "../tags.js";
import { type Mark, markOf, Witness } from "../witness.js";
import { BatchBuilder } from "./batch-builder.js";
import { catchUp, joined, NOTHING, type Summary, writeIfFull, writeSummary } from "./catalog.js";
import type { Clocks, JournalClock } from "./clock.js";
import { Duplicates, ID_TABLES, tableOf } from "./duplicates.js";
import { FINGERPRINT_BYTES, fingerprint } from "./fingerprints.js";
import { openForWriting } from "./open.js";
import { Retention } from "./retention.js";
import { Space } from "./space.js";

export interface EncodedEntry extends Pick<Entry, "connector" | "type" | "topic" | "id"> {
  rest: Uint8Array;
  /** Whether `rest` has room around it for the line's head and newline. */
  roomy?: boolean;
}

export interface Transaction extends Pick<Summary, "earliest" | "latest"> {
  entries: readonly EncodedEntry[];
  state: readonly StateChange[];
  changes: readonly Change[];
}

export interface Written {
  /** For each entry its seq, or 0 if it was a copy. */
  seqs: number[];
  batches: Batch[];
}

/** The journal's one writer. Every call blocks until the disk has answered, so it runs on a thread of its own. */
export class Store {
  readonly clock: JournalClock;
  readonly space: Space;
  readonly #db: Sqlite;
  readonly #duplicates = new Duplicates();
  readonly #retention: Retention;
  readonly #witness: Witness;
  readonly #inodes: Map<string, bigint | undefined>;
  readonly #probe = Buffer.alloc(FINGERPRINT_BYTES);
  #first: number;
  #mark: Mark;
  #uncatalogued: Summary;
  #clockUnsaved = false;
  #bytesSinceUpkeep = 0;

  static open(file: string, limits: RetentionLimits, clocks: Clocks, tell: (notice: Notice) => void): Store {
    return explained(file, () => new Store(file, limits, clocks, tell));
  }

  private constructor(
    file: string,
    limits: RetentionLimits,
    clocks: Clocks,
    private readonly tell: (notice: Notice) => void,
  ) {
    Space.releaseIfTight(file);
    ({ db: this.#db, clock: this.clock } = openForWriting(file, clocks, tell));
    this.#uncatalogued = catchUp(this.#db);
    this.#first = extentOf(this.#db).first;
    this.#duplicates.load(this.#db, this.#first, this.clock.now());
    this.#remember(this.#uncatalogued);
    this.#mark = markOf(this.#db);
    this.#witness = new Witness(file);
    this.#witness.note(this.#mark);
    this.#inodes = new Map([file, `${file}-wal`].map((path) => [path, inodeOf(path)]));
    this.space = new Space(this.#db, file, tell);
    this.#retention = new Retention(this.#db, this.space, () => {
      this.#db.transaction(() => writeSummary(this.#db, this.#uncatalogued));
      this.#uncatalogued = NOTHING;
    });
    this.limit(limits);
  }

  get extent(): Extent {
    return { first: this.#first, last: this.#mark.last };
  }

  get needsUpkeep(): boolean {
    return this.#bytesSinceUpkeep > this.space.stepBytes;
  }

  limit({ maxAgeHours, maxMegabytes }: RetentionLimits): void {
    this.#retention.maxAgeMs = maxAgeHours * 3_600_000;
    this.space.limit(maxMegabytes);
  }

  /** Stores the entries that are new, and all that goes with them, in one transaction. */
  write({ entries, state, changes, earliest, latest }: Transaction): Written {
    const db = this.#db;
    const { seqs, batches, ...prints } = this.#number(entries);
    const last = batches.at(-1)?.last ?? this.#mark.last;
    const tags = batches.map(tagsOf).join("");
    const added = { tags, last, at: this.clock.now(), events: last - this.#mark.last, earliest, latest, ...prints };
    const mark = { id: this.#mark.id, last, revision: this.#mark.revision + Math.min(1, changes.length) };
    let uncatalogued = this.#uncatalogued;
    if (this.clock.noticeJump()) this.#clockUnsaved = true;
    db.transaction(() => {
      for (const batch of batches) insertBatch(db, batch, added.at);
      if (added.events > 0) uncatalogued = writeIfFull(db, joined(uncatalogued, added));
      for (const change of state) writeState(db, ...change);
      for (const change of changes) db.run(...change);
      if (changes.length > 0) writeState(db, OwnKey.revision, String(mark.revision));
      if (this.#clockUnsaved) writeState(db, OwnKey.clock, JSON.stringify(this.clock));
    });
    // Only now: an event that failed to be stored must not be taken for a copy when it comes again.
    this.#remember(added);
    this.#uncatalogued = uncatalogued;
    this.#clockUnsaved = false;
    for (const { lines } of batches) this.#bytesSinceUpkeep += lines.length;
    for (const change of changes) this.#bytesSinceUpkeep += sizeOfChange(change);
    if (added.events > 0 || changes.length > 0) this.#reached(mark);
    return { seqs, batches };
  }

  /** The kernel goes on writing to a file that is deleted, and what is written there is gone at the next start. */
  checkFilesRemain(): void {
    for (const [path, inode] of this.#inodes) {
      if (inodeOf(path) === inode) continue;
      throw new OperatorError(`${path} was deleted, moved or replaced while streamd ran, so it can store nothing more`);
    }
  }

  /** Enforces retention, and returns whether work is left. */
  upkeep(): boolean {
    this.#bytesSinceUpkeep = 0;
    try {
      return this.#retention.enforce(this.clock.now());
    } finally {
      this.#first = extentOf(this.#db).first;
      this.#duplicates.forget(this.#first, this.clock.now());
    }
  }

  /** Leaves everything in the one file, as far as the disk allows. */
  close(): void {
    this.#witness.close();
    try {
      writeState(this.#db, OwnKey.clock, JSON.stringify(this.clock));
      this.space.emptyLog();
    } finally {
      this.#db.close();
    }
  }

  #number(entries: readonly EncodedEntry[]): Written & Pick<Summary, "ids" | "gift_ids"> {
    const builder = new BatchBuilder(this.#mark.last);
    const prints = { ids: "", gift_ids: "" };
    const taken = new Set<string>();
    const seqs = entries.map((entry) => {
      const print = fingerprint(entry);
      this.#probe.write(print, "latin1");
      if (taken.has(print) || this.#duplicates.has(this.#probe)) return 0;
      taken.add(print);
      prints[tableOf(entry.type)] += print;
      return entry.roomy ? builder.addInPlace(entry.rest) : builder.add(entry.rest);
    });
    return { seqs, batches: builder.finish(), ...prints };
  }

  #remember(summary: Summary): void {
    const stamp = { seq: summary.last, at: summary.at };
    for (const table of ID_TABLES) this.#duplicates.add(table, Buffer.from(summary[table], "latin1"), stamp);
  }

  #reached(mark: Mark): void {
    this.#mark = mark;
    try {
      this.#witness.note(mark);
    } catch (error) {
      // The commit stands, so it must not be reported as failed.
      this.tell({ level: "warn", message: `cannot note how far the journal has got: ${causeOf(error)}` });
    }
  }
}

function inodeOf(path: string): bigint | undefined {
  return statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;
}
