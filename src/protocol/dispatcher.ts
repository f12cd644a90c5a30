// Decides which event is handed out next. It has no I/O and no timers, and holds seqs and chats, never lines.
// How many may be out at once, and what a failure means, is for its caller to say.

import { MinHeap } from "../support/min-heap.js";
import type { StoredEvent } from "./event.js";

const MAX_WAITING = 100_000;
/** Puts a turn before every ordinary one. */
const HEAD_START = 2 ** 52;

export interface Arrival {
  seq: number;
  /** From `chatKey`. An event with none waits for no other. */
  chat: string | undefined;
  /** A platform is waiting for its answer, so it goes first, and neither waits for its chat nor holds it up. */
  urgent: boolean;
}

/** A connector's name holds no slash. */
export function chatKey({ connector, chat }: Pick<StoredEvent, "connector" | "chat">): string | undefined {
  return chat && `${connector}/${chat.id}`;
}

export function arrivalOf(event: Pick<StoredEvent, "seq" | "connector" | "chat" | "answerBy">): Arrival {
  return { seq: event.seq, chat: chatKey(event), urgent: event.answerBy !== undefined };
}

interface Entry {
  readonly seq: number;
  readonly chat: string | undefined;
  out: boolean;
  /** Its neighbours in its chat. */
  before: Entry | undefined;
  after: Entry | undefined;
}

/**
 * A chat's events go out one at a time, in the order in which they were added. Chats take turns, so one with a long
 * backlog starves no other. Each step takes O(log n).
 */
export class Dispatcher {
  readonly #entries = new Map<number, Entry>();
  readonly #lastOfChat = new Map<string, Entry>();
  /** Those that may be the oldest. One that waits behind an older one is left out, which halves a backlog's memory. */
  readonly #bySeq = new MinHeap<Entry>();
  readonly #ready = new MinHeap<Entry>();
  readonly #delayed = new MinHeap<Entry>();
  #turns = 0;
  #out = 0;

  constructor(private readonly maxWaiting = MAX_WAITING) {}

  /** The caller should add no more until it is not. */
  get full(): boolean {
    return this.#entries.size - this.#out >= this.maxWaiting;
  }

  /** The lowest seq that is unfinished. A position may move up to just before it. */
  get oldest(): number | undefined {
    return this.#bySeq.first?.seq;
  }

  /** When the next delay ends, or Infinity. It matters only to a caller that has room for another event. */
  deadline(): number {
    return this.#delayed.firstKey;
  }

  has(seq: number): boolean {
    return this.#entries.has(seq);
  }

  /** One that it holds already is ignored. */
  add({ seq, chat: ownChat, urgent }: Arrival): void {
    if (this.has(seq)) return;
    const before = urgent || ownChat === undefined ? undefined : this.#lastOfChat.get(ownChat);
    // A chat's entries share one string.
    const chat = urgent ? undefined : (before?.chat ?? ownChat);
    const entry: Entry = { seq, chat, out: false, before, after: undefined };
    this.#entries.set(seq, entry);
    this.#rankBySeq(entry);
    if (chat !== undefined) this.#lastOfChat.set(chat, entry);
    if (before) before.after = entry;
    else this.#giveTurn(entry, urgent ? HEAD_START : 0);
  }

  /** The next event to hand out for the first time, if any may go. It is out until `finish` or `retry`. */
  take(): number | undefined {
    return this.#takeFirstOf(this.#ready);
  }

  /** Of those that were taken back, the one that has been due longest. */
  takeRetry(now: number): number | undefined {
    return this.deadline() <= now ? this.#takeFirstOf(this.#delayed) : undefined;
  }

  /** Takes back one that is out, to go again from the time `at`. Its chat waits for it. */
  retry(seq: number, at: number): void {
    const entry = this.#entries.get(seq);
    if (!entry?.out) return;
    entry.out = false;
    this.#out--;
    this.#delayed.set(entry, at);
  }

  /** Lets go of an event that is finished, skipped or set aside, whether it is out or waiting. */
  finish(seq: number): void {
    const entry = this.#entries.get(seq);
    if (!entry) return;
    this.#entries.delete(seq);
    for (const heap of [this.#bySeq, this.#ready, this.#delayed]) heap.delete(entry);
    if (entry.out) this.#out--;
    this.#leaveChat(entry);
  }

  #takeFirstOf(heap: MinHeap<Entry>): number | undefined {
    const entry = heap.first;
    if (!entry) return undefined;
    heap.delete(entry);
    entry.out = true;
    this.#out++;
    return entry.seq;
  }

  #leaveChat({ chat, before, after }: Entry): void {
    if (chat === undefined) return;
    if (before) before.after = after;
    if (after) {
      after.before = before;
      this.#rankBySeq(after);
      if (!before) this.#giveTurn(after, 0);
    } else if (before) this.#lastOfChat.set(chat, before);
    else this.#lastOfChat.delete(chat);
  }

  #rankBySeq(entry: Entry): void {
    if (!entry.before || entry.before.seq > entry.seq) this.#bySeq.set(entry, entry.seq);
  }

  #giveTurn(entry: Entry, headStart: number): void {
    this.#ready.set(entry, this.#turns++ - headStart);
  }
}
