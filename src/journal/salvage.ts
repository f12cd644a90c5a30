import { existsSync, renameSync, rmSync } from "node:fs";
import type { StoredEvent } from "../connector/event.js";
import type { Sqlite } from "./database.js";
import { fingerprint } from "./fingerprints.js";
import { type Batch, createJournalIfMissing, explained, insertBatch, openJournal, writeState } from "./format.js";
import { nextKey, soundBatch } from "./inspect.js";
import { linesOf, ownGap } from "./lines.js";

export interface Salvaged {
  events: number;
  /** Ranges of seq that could not be read. `to` is absent if the end of the journal is among them. */
  lost: { from: number; to?: number }[];
  /** Whether all checkpoints and consumers' positions were read. */
  stateWhole: boolean;
  /** Where the damaged journal now is. */
  keptAs: string;
}

/** Past an unreadable page, keys are tried one by one; this many failures in a row are taken for the end. */
const MAX_MISSES = 200_000;
/** If the end is unreadable, so is the last seq that readers saw. Skipping this many keeps any from being used twice. */
const SEQ_MARGIN = 1_000_000_000;
const SIDE_FILES = ["-wal", "-shm"];

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Builds a new journal of all that can be read, and sets the old one aside, unchanged. The caller holds the lock. */
export function salvage(file: string, now: Date): Salvaged {
  // The first of these lets SQLite read a file that is shorter than its header says.
  const source = openJournal(file, "PRAGMA writable_schema = ON; PRAGMA query_only = ON");
  const draft = `${file}.salvaging`;
  for (const suffix of ["", "-journal", ...SIDE_FILES]) rmSync(draft + suffix, { force: true });
  createJournalIfMissing(draft);
  const target = openJournal(draft);
  let copied: Omit<Salvaged, "keptAs"> = { events: 0, lost: [], stateWhole: false };
  explained(draft, () =>
    target.transaction(() => {
      copied = { ...copyEvents(source, target, now), stateWhole: copyState(source, target) };
    }),
  );
  target.close();

  const keptAs = file.replace(/\.db$/, `.damaged-${now.toISOString().replace(/\D/g, "").slice(0, 17)}.db`);
  for (const suffix of [...SIDE_FILES, ""]) if (existsSync(file + suffix)) renameSync(file + suffix, keptAs + suffix);
  renameSync(draft, file);
  return { ...copied, keptAs };
}

/** Each readable key of `table`; then `undefined`, if the table's end could not be read. */
function* keysOf(db: Sqlite, table: string, start: number): Generator<number | undefined> {
  for (let after = start, misses = 0; misses < MAX_MISSES; ) {
    const key = attempt(() => nextKey(db, table, after));
    if (key === 0) return;
    const found = key !== undefined && key > after;
    if (found) yield key;
    after = found ? key : after + 1;
    misses = found ? 0 : misses + 1;
  }
  yield undefined;
}

function copyEvents(source: Sqlite, target: Sqlite, now: Date): Pick<Salvaged, "events" | "lost"> {
  const removed = attempt(() => source.number("SELECT seq FROM removed")) ?? 0;
  const lost: Salvaged["lost"] = [];
  let [events, copiedTo, newest, endKnown] = [0, removed, removed, true];
  for (const key of keysOf(source, "batches", removed)) {
    endKnown = key !== undefined;
    newest = key ?? newest;
    const batch = key === undefined ? undefined : attempt(() => soundBatch(source, key));
    if (!batch || batch.first <= copiedTo) continue;
    if (batch.first > copiedTo + 1) lost.push({ from: copiedTo + 1, to: batch.first - 1 });
    insertBatch(target, batch, batch.at);
    insertIds(target, batch, batch.at);
    events += batch.last - batch.first + 1;
    copiedTo = batch.last;
  }
  if (!endKnown || newest > copiedTo) {
    // Readers find a hole in the middle by themselves. One at the end needs an event after it.
    lost.push({ from: copiedTo + 1, to: endKnown ? newest : undefined });
    const seq = newest + 1 + (endKnown ? 0 : SEQ_MARGIN);
    insertBatch(target, ownGap(seq, { reason: "the end of the journal was damaged" }), now.getTime());
  }
  target.run("UPDATE removed SET seq = ?", removed);
  copyOldGiftIds(source, target, removed);
  return { events, lost };
}

/** From the lines, not from the old tables: an event that was lost must not be taken for a copy if it comes again. */
function insertIds(target: Sqlite, { last, lines }: Batch, at: number): void {
  const prints = { ids: "", gift_ids: "" };
  for (const line of linesOf(lines)) {
    const { connector = "", ...event }: StoredEvent = JSON.parse(line.toString());
    prints[event.type === "gift" ? "gift_ids" : "ids"] += fingerprint({ connector, ...event });
  }
  for (const [table, bytes] of Object.entries(prints)) {
    if (bytes) target.run(`INSERT INTO ${table} VALUES (?, ?, ?)`, last, at, Buffer.from(bytes, "latin1"));
  }
}

function copyOldGiftIds(source: Sqlite, target: Sqlite, removed: number): void {
  for (const key of keysOf(source, "gift_ids", 0)) {
    if (key === undefined || key > removed) return;
    const { at, fingerprints } = attempt(() => source.row("SELECT * FROM gift_ids WHERE last = ?", key)) ?? {};
    if (Buffer.isBuffer(fingerprints))
      target.run("INSERT INTO gift_ids VALUES (?, ?, ?)", key, Number(at), fingerprints);
  }
}

function copyState(source: Sqlite, target: Sqlite): boolean {
  const next = "SELECT key, json(value) AS value FROM state WHERE key > ? ORDER BY key LIMIT 1";
  for (let after = ""; ; ) {
    const row = attempt(() => source.row(next, after));
    if (typeof row?.key !== "string" || row.key <= after) return row !== undefined && row.key === undefined;
    writeState(target, row.key, String(row.value));
    after = row.key;
  }
}
