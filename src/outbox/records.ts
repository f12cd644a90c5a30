// The outbox as the journal holds it: what each change of an entry writes, and what a listing shows.
import { toEntry } from "../connector/line.js";
import type { Write } from "../journal/group.js";
import type { Journal } from "../journal/journal.js";
import * as table from "../journal/tables/outbox.js";
import { toJson } from "../json/write.js";
import { systemEvent } from "../protocol/event.js";
import type { OutboxEntry } from "../protocol/status.js";
import { MEBIBYTE } from "../support/limits.js";
import type { RootLog } from "../support/log.js";
import { MinHeap } from "../support/min-heap.js";
import { scrub } from "../support/secrets.js";
import type { Order } from "./compose.js";
import { asEntryRow, type Entry, type EntryRow, isMessage, type Outcome, type Request } from "./entry.js";
import { type Files, sizeOf } from "./files.js";

const MAX_ERROR_LENGTH = 1000;
const MAX_EARLIER_ERRORS = 5;
/** A longer one, such as a list of all pages, is not kept. */
const MAX_RESULT_LENGTH = 16 * 1024;
const MAX_LISTING_LENGTH = 4 * MEBIBYTE;

export class Records {
  #newestId: number;

  constructor(
    private readonly journal: Journal,
    private readonly files: Files,
    private readonly log: RootLog,
  ) {
    this.#newestId = journal.query(table.newestId);
  }

  get unsentCount(): number {
    return this.journal.query((db) => table.countIn(db, "unsent"));
  }

  countsOf(connectors: readonly string[]): { waiting: number; unsent: number } {
    const count = (state: table.RowState): number => this.journal.query((db) => table.countOf(db, state, connectors));
    return { waiting: count("waiting") + count("out"), unsent: count("unsent") };
  }

  rowAt(id: number): EntryRow | undefined {
    const row = this.journal.query((db) => table.rowAt(db, id));
    return row && asEntryRow(row);
  }

  /** One that salvage could not read asks for nothing. */
  requestAt(id: number): Request {
    return (this.journal.query((db) => table.requestAt(db, id)) ?? {}) as Request;
  }

  /** Calls `take` with each in its turn. Only those that were retried are held back: all would not fit in memory. */
  each(state: table.RowState, take: (row: EntryRow) => void): void {
    const held = new MinHeap<EntryRow>();
    const takeUpTo = (turn: number): void => {
      for (let row = held.first; row && row.entry.turn <= turn; row = held.first) {
        held.delete(row);
        take(row);
      }
    };
    this.journal.query((db) => {
      for (const stored of table.rowsOf(db, { states: [state] }, true)) {
        const row = asEntryRow(stored);
        takeUpTo(row.id);
        if (row.entry.turn > row.id) held.set(row, row.entry.turn);
        else take(row);
      }
    });
    takeUpTo(Number.POSITIVE_INFINITY);
  }

  /** A new entry, and all that stores it but its own row. */
  create({ heading: { seq, ...heading }, request, files }: Order, keepFiles = true): { row: EntryRow; write: Write } {
    const id = ++this.#newestId;
    const json = toJson(request);
    const entry = {
      requestBytes: Buffer.byteLength(json),
      fileBytes: sizeOf(files),
      turn: id,
      attempts: 0,
      uploads: [],
      sent: 0,
      queued: new Date().toISOString(),
      ...heading,
    };
    const changes = [
      table.putNewestId(id),
      table.putRequest(id, json),
      ...(keepFiles ? this.files.keep(files, id) : []),
    ];
    return { row: { id, state: "waiting", at: this.journal.now(), seq, entry }, write: { changes } };
  }

  /** Makes the row a waiting one again, with a new age, behind all others. */
  renew(row: EntryRow): Write {
    const turn = ++this.#newestId;
    // What was uploaded long ago may have expired.
    const uploads = row.entry.sent === 0 ? [] : row.entry.uploads;
    Object.assign(row.entry, {
      turn,
      uploads,
      ...withError(row.entry, undefined),
      outcome: undefined,
      ended: undefined,
    });
    Object.assign(row, { state: "waiting", at: this.journal.now() });
    return { changes: [table.putNewestId(turn), putRow(row)] };
  }

  sent(row: EntryRow, request: Request): Write {
    this.#end(row, "sent");
    Object.assign(row.entry, withError(row.entry, undefined));
    return {
      changes: [putRow(row), ...(isMessage(request) ? request.files.map(({ file }) => table.dropFile(file)) : [])],
    };
  }

  /** With `told`, the client has the error in hand, so there is no event. */
  unsent(row: EntryRow, outcome: Outcome, reason: string, told = false): Write {
    const { id, seq, entry } = row;
    const { connector, platform, chat, streamSeq } = entry;
    this.#end(row, "unsent");
    Object.assign(entry, { outcome, ...withError(entry, reason) });
    if (told) return { changes: [putRow(row)] };
    const log = connector === undefined ? this.log : this.log.child({ connector });
    log.warn(
      `outbox entry ${id}${seq === undefined ? "" : `, for seq ${seq},`} is unsent (${outcome}): ${entry.error}`,
    );
    const event = { ...systemEvent("unsent", { outbox: id, seq, streamSeq, outcome, reason: entry.error }), chat };
    return {
      changes: [putRow(row)],
      entries: entry.quiet ? [] : [toEntry({ connector, platform }, event, Date.now())],
    };
  }

  /** Newest first. Past 4 MiB it ends early. */
  list({
    state,
    limit,
    ...wanted
  }: Omit<table.Wanted, "states"> & { state?: OutboxEntry["state"]; limit: number }): OutboxEntry[] {
    const states: table.RowState[] | undefined = state === "waiting" ? ["waiting", "out"] : state && [state];
    return this.journal.query((db) => {
      const listed: OutboxEntry[] = [];
      let length = 0;
      for (const row of table.rowsOf(db, { ...wanted, states })) {
        const one = this.#listed(asEntryRow(row), wanted.ids === undefined);
        length += toJson(one).length;
        if (listed.push(one) >= limit || length > MAX_LISTING_LENGTH) break;
      }
      return listed;
    });
  }

  #listed({ id, state, seq, entry }: EntryRow, withText: boolean): OutboxEntry {
    const { connector, chat, streamSeq, action, attempts, error, earlierErrors, outcome, result, queued, ended } =
      entry;
    const request = withText && !action ? this.requestAt(id) : {};
    const text = "text" in request ? request.text : undefined;
    const shown = state === "out" ? "waiting" : state;
    return {
      id,
      state: shown,
      connector,
      chat: chat?.id,
      seq,
      streamSeq,
      text,
      action,
      attempts,
      error,
      earlierErrors,
      outcome,
      result,
      queued,
      ended,
    };
  }

  #end(row: EntryRow, state: "sent" | "unsent"): void {
    Object.assign(row, { state, at: this.journal.now() });
    row.entry.ended = new Date().toISOString();
  }
}

export function putRow(row: EntryRow): ReturnType<typeof table.putRow> {
  const tooLong = row.entry.result !== undefined && toJson(row.entry.result).length > MAX_RESULT_LENGTH;
  return table.putRow(tooLong ? { ...row, entry: { ...row.entry, result: undefined } } : row);
}

/** An entry's errors after its next outcome. A cause that repeats is listed once. */
export function withError(
  { error: last, earlierErrors = [] }: Entry,
  reason: string | undefined,
): Pick<Entry, "error" | "earlierErrors"> {
  const error = reason === undefined ? undefined : tidy(reason);
  const earlier = last === undefined || last === error ? earlierErrors : [...earlierErrors, last];
  return { error, earlierErrors: earlier.length > 0 ? earlier.slice(-MAX_EARLIER_ERRORS) : undefined };
}

export function tidy(error: string): string {
  return scrub(error).slice(0, MAX_ERROR_LENGTH).toWellFormed();
}

/** Several writes as one. */
export function together(...writes: Write[]): Write {
  return {
    entries: writes.flatMap(({ entries = [] }) => entries),
    changes: writes.flatMap(({ changes = [] }) => changes),
  };
}
