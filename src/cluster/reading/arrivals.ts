// A message of the stream, as the line that a reader is given.
import { asFields, parseTrustedJson } from "../../json/read.js";
import { nestsTooDeep } from "../../json/scan.js";
import { toJson } from "../../json/write.js";
import { headOf, ownGap } from "../../protocol/lines.js";
import { readLines } from "../../protocol/traits.js";
import { MAX_NESTING } from "../../support/limits.js";
import { managerOf } from "../stream.js";
import type { Extent } from "./extent.js";

export interface Message {
  seq: number;
  subject: string;
  body: Buffer;
}

export interface Arrival {
  seq: number;
  /** With its newline. A message on a subject that is not streamd's has none. */
  line?: Buffer;
  /** The line is a `gap` in place of what the stream no longer has. */
  standIn?: true;
}

const NEWLINE = Buffer.from("\n");
/** An event wraps a payload that may itself be at the limit. */
const MAX_EVENT_NESTING = 2 * MAX_NESTING;
/** Their `data` holds seqs of the node that stored them. */
const TOPICS_WITH_SEQS = ["gap", "unsent", "answered"];

export async function messageAt(extent: Extent, seq: number): Promise<Message | undefined> {
  const { streams } = await managerOf(extent.connection);
  const found = seq > 0 ? await streams.getMessage(extent.name, { seq }) : null;
  return found ? { seq, subject: found.subject, body: Buffer.from(found.data) } : undefined;
}

/** Anyone who may use NATS can publish to the stream, so a body is an event only if it reads as one. */
export function isEvent(body: Buffer): boolean {
  const text = body.toString();
  if (nestsTooDeep(text, MAX_EVENT_NESTING) || parseTrustedJson(text) === undefined) return false;
  try {
    return readLines(Buffer.concat([body, NEWLINE])).length === 1;
  } catch {
    return false;
  }
}

export function arrivalOf({ seq, body }: Message): Arrival {
  if (!isEvent(body)) return lost(seq, seq, "the stream holds something that is not an event");
  const rest = body.subarray(body.indexOf(","));
  const line = Buffer.concat([Buffer.from(`{"seq":${seq}`), rest, NEWLINE]);
  return { seq, line: headOf(line).type === "system" ? withStreamSeqs(line) : line };
}

export function lost(from: number, to: number, reason?: string): Arrival {
  return { seq: to, line: ownGap(to, { reason, from, to }).lines, standIn: true };
}

/** What counts in a node's journal moves to `data.journal`, where no program takes it for the stream's. */
function withStreamSeqs(line: Buffer): Buffer {
  const event = asFields(parseTrustedJson(line.toString()));
  if (!TOPICS_WITH_SEQS.includes(String(event.topic))) return line;
  const { seq, from, to, streamSeq, ...rest } = asFields(event.data);
  const journal = (seq ?? from ?? to) === undefined ? undefined : { seq, from, to };
  return Buffer.from(`${toJson({ ...event, data: { ...rest, seq: streamSeq, journal } })}\n`);
}
