import type { Journal } from "../../journal/journal.js";
import { type Arrival, arrivalOf, Dispatcher } from "../../protocol/dispatcher.js";
import { commonFieldsOf, isOutsize, linesOf, ownGap } from "../../protocol/lines.js";
import { collectAfter, noteLitter } from "../../support/heap.js";
import { MEBIBYTE } from "../../support/limits.js";
import type { Log } from "../../support/log.js";

/** V8 would wait until the garbage is as large as the backlog and all else that lives. */
const COLLECT_AFTER_BYTES = 128 * MEBIBYTE;

/** All that is kept of an event that waits. */
export interface Waiting extends Arrival {
  outsizeBytes: number | undefined;
  /** The line of a gap that stands in for events that are gone, which the journal does not hold. */
  standIn: Buffer | undefined;
}

export function waitingOf(line: Buffer, head = commonFieldsOf(line)): Waiting {
  return {
    outsizeBytes: isOutsize(line) ? line.length : undefined,
    standIn: head.connector === undefined && head.topic === "gap" ? Buffer.from(line) : undefined,
    ...arrivalOf(head),
  };
}

/** The events that a webhook has yet to finish. Their lines stay in the journal, from which retention may take them. */
export class Backlog {
  readonly dispatcher = new Dispatcher();
  readonly #outsize = new Map<number, number>();
  readonly #standIns = new Map<number, Buffer>();
  #lastSeen = 0;
  #lastRead = 0;
  #readBytes = 0;
  #searchedUpTo = 0;
  #loss: { from: number; to: number } | undefined;

  constructor(
    private readonly journal: Pick<Journal, "first" | "lineAt">,
    private readonly wantsSystem: boolean,
    private readonly log: Log,
  ) {}

  /** All up to here is finished, set aside, left out or lost. */
  get settled(): number {
    return Math.min((this.dispatcher.oldest ?? Number.POSITIVE_INFINITY) - 1, this.#lastSeen);
  }

  /** Takes in what a subscription sends. */
  receive(lines: Buffer): void {
    for (const line of linesOf(lines)) {
      const head = commonFieldsOf(line);
      const isSystem = head.type === "system";
      this.#lastSeen = Math.max(this.#lastSeen, head.seq);
      if (isSystem ? this.wantsSystem : !head.self) this.add(waitingOf(line, head));
      else if (isSystem && head.topic === "gap")
        this.log.warn(`seq ${head.seq}: events may have been lost: ${JSON.stringify(JSON.parse(String(line)).data)}`);
    }
  }

  add(waiting: Waiting): void {
    const { seq, outsizeBytes, standIn } = waiting;
    if (outsizeBytes) this.#outsize.set(seq, outsizeBytes);
    if (standIn) this.#standIns.set(seq, standIn);
    this.dispatcher.add(waiting);
  }

  remove(seq: number): void {
    this.#outsize.delete(seq);
    this.#standIns.delete(seq);
    this.dispatcher.finish(seq);
  }

  outsizeBytes(seq: number): number | undefined {
    return this.#outsize.get(seq);
  }

  isStandIn(seq: number): boolean {
    return this.#standIns.has(seq);
  }

  isLost(seq: number): boolean {
    return seq < this.journal.first && !this.isStandIn(seq);
  }

  lineAt(seq: number): Buffer | undefined {
    const line = this.#standIns.get(seq) ?? this.journal.lineAt(seq);
    if (line && Math.abs(seq - this.#lastRead) > 1) this.#noteBatchRead(line.buffer.byteLength);
    this.#lastRead = seq;
    return line;
  }

  /** The events that retention has taken since the last call, in order. */
  findLost(): number[] {
    const { first } = this.journal;
    const lost: number[] = [];
    for (let seq = Math.max(this.dispatcher.oldest ?? first, this.#searchedUpTo + 1); seq < first; seq++) {
      if (this.dispatcher.has(seq) && this.isLost(seq)) lost.push(seq);
    }
    this.#searchedUpTo = first - 1;
    return lost;
  }

  /**
   * Says that these events, which have been removed, are lost: in the log, and with a gap if the service takes those.
   * That gap takes in the last one if it still waits, so a long outage piles up none. Returns the seq of that one.
   */
  reportLoss(seqs: readonly number[], isOut: (seq: number) => boolean): number | undefined {
    const [from, to] = [seqs[0], seqs.at(-1)];
    if (from === undefined || to === undefined) return undefined;
    const what = from === to ? `seq ${from} was` : `${seqs.length} events, from seq ${from} to ${to}, were`;
    this.log.warn(`${what} lost: retention took what had not been delivered`);
    if (!this.wantsSystem) return undefined;
    const last = this.#loss;
    const merged = last && last.to < from && this.isStandIn(last.to) && !isOut(last.to) ? last : undefined;
    if (merged) this.remove(merged.to);
    this.#loss = { from: merged?.from ?? from, to };
    this.add(waitingOf(ownGap(to, this.#loss).lines.subarray(0, -1)));
    return merged?.to;
  }

  /** Chats take turns, so each line of a long backlog may be from another batch, all of which is read for it. */
  #noteBatchRead(length: number): void {
    noteLitter(length);
    this.#readBytes += length;
    if (this.#readBytes < COLLECT_AFTER_BYTES) return;
    collectAfter([{ length: this.#readBytes }]);
    this.#readBytes = 0;
  }
}
