import { crc32 } from "node:zlib";
import { messageOf } from "../support/errors.js";
import type { Sqlite } from "./database.js";
import { type Batch, readState } from "./format.js";

const MAX_FINDINGS = 20;

/** One row of `batches`, or `undefined` if it is not as it was written. */
export function soundBatch(db: Sqlite, last: number): (Batch & { at: number }) | undefined {
  const { first, at, crc, lines } = db.row("SELECT first, at, crc, lines FROM batches WHERE last = ?", last);
  if (!Buffer.isBuffer(lines) || crc32(lines) !== crc) return undefined;
  const head = `{"seq":${first},`;
  return lines.toString("latin1", 0, head.length) === head
    ? { first: Number(first), last, at: Number(at), lines }
    : undefined;
}

/** The key of the first row of `table` past `after`, or 0. */
export function nextKey(db: Sqlite, table: string, after: number): number {
  return db.number(`SELECT last FROM ${table} WHERE last > ? ORDER BY last LIMIT 1`, after);
}

/** Reads the whole journal, and says what is wrong with it. SQLite checks its structure; checksums, the events. */
export function findDamage(db: Sqlite): string[] {
  const findings: string[] = [];
  try {
    const { quick_check } = db.row("PRAGMA quick_check(1)");
    if (quick_check !== "ok") findings.push(String(quick_check).replace(/^\*\*\*.*\n/, ""));
    readState(db);
    for (let last = nextKey(db, "batches", 0); last > 0; last = nextKey(db, "batches", last)) {
      // A row that retention has just removed, under a running daemon, is no damage.
      const sound = soundBatch(db, last) || nextKey(db, "batches", last - 1) !== last;
      if (!sound && findings.push(`the events that end at seq ${last} fail their checksum`) >= MAX_FINDINGS) break;
    }
  } catch (error) {
    findings.push(messageOf(error));
  }
  return findings;
}
