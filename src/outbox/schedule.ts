// Decides which entry of the outbox is tried when. It has no I/O: time and chance come in with each call.
//
//   an entry   waiting ─► running ─► ended           a lane   idle ─► ready ─► busy ─► resting ─► ready …
//                 ▲──────────┘ it did not happen
//
// A lane is a chat, and only its first entry is ever tried. Lanes wait for nothing but their connector's rest after
// an unknown outcome, and its bound on what runs at once.
import type { Moment } from "../connector/machine.js";
import { backoff } from "../support/backoff.js";
import { MEBIBYTE } from "../support/limits.js";
import { MinHeap } from "../support/min-heap.js";

export interface Queued {
  id: number;
  connector: string;
  /** Absent for a call that keeps its connector's order. */
  chat: string | undefined;
  /** When its age began. */
  at: number;
  /** What it takes in memory while it runs. */
  bytes: number;
}

/** Each must be answered by `ended` or, an attempt alone, by `postponed`. */
export interface Job {
  do: "attempt" | "expire";
  id: number;
}

type Now = Pick<Moment, "now" | "random">;

interface Entry extends Pick<Queued, "id" | "at" | "bytes"> {
  lane: Lane;
  /** `riding` is sent in one request with the first of its lane. */
  phase: "waiting" | "running" | "riding" | "expiring";
  previous: Entry | undefined;
  next: Entry | undefined;
}

interface Lane {
  chat: string | undefined;
  sender: Sender;
  first: Entry | undefined;
  last: Entry | undefined;
  failures: number;
  restsUntil: number;
}

interface Sender {
  lanes: Map<string | undefined, Lane>;
  /** In the order in which they became so. */
  ready: Set<Lane>;
  running: number;
  runningBytes: number;
  unknowns: number;
  restsUntil: number;
}

export const MAX_RUNNING = 256;
const MAX_RUNNING_BYTES = 8 * MEBIBYTE;
const MAX_EXPIRING = 256;
const NEVER = Number.POSITIVE_INFINITY;

export class Schedule {
  /** Oldest first. */
  readonly #entries = new Map<number, Entry>();
  readonly #senders = new Map<string, Sender>();
  readonly #resting = new MinHeap<Lane>();
  /** No entry that waits is older. */
  #oldestAt = NEVER;
  #expiring = 0;

  constructor(private maxAgeMs: number) {}

  get oldestAt(): number | undefined {
    return this.#entries.values().next().value?.at;
  }

  /** When `due` has something more to give, unless another call comes first. */
  get deadline(): number {
    let soonest = Math.min(this.#resting.firstKey, this.#expiring > 0 ? NEVER : this.#oldestAt + this.maxAgeMs);
    for (const sender of this.#senders.values()) if (canStart(sender)) soonest = Math.min(soonest, sender.restsUntil);
    return soonest;
  }

  limitAge(maxAgeMs: number, now: number): void {
    this.maxAgeMs = maxAgeMs;
    // One that was passed over as too old may be young enough.
    for (const { lanes } of this.#senders.values()) for (const lane of lanes.values()) offer(lane, now);
  }

  isWaiting(id: number): boolean {
    return this.#entries.get(id)?.phase === "waiting";
  }

  isIdle(connector: string, chat: string | undefined): boolean {
    return !this.#senders.get(connector)?.lanes.has(chat);
  }

  add({ id, connector, chat, at, bytes }: Queued): void {
    const lane = this.#laneOf(connector, chat);
    const entry: Entry = { id, at, bytes, lane, phase: "waiting", previous: lane.last, next: undefined };
    if (lane.last) lane.last.next = entry;
    else lane.sender.ready.add(lane);
    lane.first ??= entry;
    lane.last = entry;
    this.#entries.set(id, entry);
    this.#oldestAt = Math.min(this.#oldestAt, at);
  }

  due(now: number): Job[] {
    const jobs = this.#expired(now);
    for (let lane = this.#resting.first; lane && lane.restsUntil <= now; lane = this.#resting.first) {
      this.#resting.delete(lane);
      offer(lane, now);
    }
    for (const sender of this.#senders.values()) {
      for (const lane of sender.restsUntil <= now ? sender.ready : []) {
        if (!canStart(sender)) break;
        sender.ready.delete(lane);
        const entry = lane.first;
        // One that is too old expires with a later batch.
        if (entry?.phase !== "waiting" || now >= entry.at + this.maxAgeMs) continue;
        setPhase(entry, "running");
        jobs.push({ do: "attempt", id: entry.id });
      }
    }
    return jobs;
  }

  /** Lets the entries behind one that is running go with it, for as long as `joins` says so. Returns their ids. */
  takeRiders(id: number, joins: (id: number) => boolean): number[] {
    const riders: number[] = [];
    for (let entry = this.#entries.get(id)?.next; entry?.phase === "waiting"; entry = entry.next) {
      if (entry.lane.sender.runningBytes >= MAX_RUNNING_BYTES || !joins(entry.id)) break;
      setPhase(entry, "riding");
      riders.push(entry.id);
    }
    return riders;
  }

  /** The attempt did not happen. Its lane rests, for `waitMs` if the platform named a time. */
  postponed(id: number, { now, random }: Now, waitMs = 0): void {
    const first = this.#entries.get(id);
    if (first?.phase !== "running") return;
    setPhase(first, "waiting");
    for (let rider = first.next; rider?.phase === "riding"; rider = rider.next) setPhase(rider, "waiting");
    this.#oldestAt = Math.min(this.#oldestAt, first.at);
    const { lane } = first;
    lane.restsUntil = now + Math.max(backoff(++lane.failures, random()), Number.isFinite(waitMs) ? waitMs : 0);
    this.#resting.set(lane, lane.restsUntil);
  }

  /** The entry is over, in whatever phase. `verdict` is what its attempt showed of the platform, if anything. */
  ended(id: number, moment: Now, verdict?: "answered" | "unknown"): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    const { lane, previous, next } = entry;
    const { sender } = lane;
    if (entry.phase === "expiring") this.#expiring--;
    setPhase(entry, "waiting");
    this.#entries.delete(id);
    if (previous) previous.next = next;
    else lane.first = next;
    if (next) next.previous = previous;
    else lane.last = previous;

    if (verdict === "answered") [lane.failures, sender.unknowns] = [0, 0];
    if (verdict === "unknown") rest(sender, moment);
    if (!lane.first) {
      sender.lanes.delete(lane.chat);
      sender.ready.delete(lane);
      this.#resting.delete(lane);
    } else offer(lane, moment.now);
  }

  /** For an unknown outcome of an entry that was never added. */
  rest(connector: string, moment: Now): void {
    rest(this.#senderOf(connector), moment);
  }

  /** A batch at a time, so that each can be stored before the next. */
  #expired(now: number): Job[] {
    if (this.#expiring > 0 || now < this.#oldestAt + this.maxAgeMs) return [];
    const jobs: Job[] = [];
    this.#oldestAt = NEVER;
    for (const entry of this.#entries.values()) {
      if (entry.phase !== "waiting") continue;
      if (now < entry.at + this.maxAgeMs || jobs.length >= MAX_EXPIRING) {
        this.#oldestAt = entry.at;
        break;
      }
      setPhase(entry, "expiring");
      this.#expiring++;
      jobs.push({ do: "expire", id: entry.id });
    }
    return jobs;
  }

  #senderOf(connector: string): Sender {
    const sender: Sender = this.#senders.get(connector) ?? {
      lanes: new Map(),
      ready: new Set(),
      running: 0,
      runningBytes: 0,
      unknowns: 0,
      restsUntil: 0,
    };
    this.#senders.set(connector, sender);
    return sender;
  }

  #laneOf(connector: string, chat: string | undefined): Lane {
    const sender = this.#senderOf(connector);
    const lane = sender.lanes.get(chat) ?? {
      chat,
      sender,
      first: undefined,
      last: undefined,
      failures: 0,
      restsUntil: 0,
    };
    sender.lanes.set(chat, lane);
    return lane;
  }
}

function canStart({ ready, running, runningBytes }: Sender): boolean {
  return ready.size > 0 && running < MAX_RUNNING && runningBytes < MAX_RUNNING_BYTES;
}

function offer(lane: Lane, now: number): void {
  if (lane.first?.phase === "waiting" && lane.restsUntil <= now) lane.sender.ready.add(lane);
}

/** Requests that were out together fail together, and count as one. */
function rest(sender: Sender, { now, random }: Now): void {
  if (sender.restsUntil <= now) sender.restsUntil = now + backoff(++sender.unknowns, random());
}

function setPhase(entry: Entry, phase: Entry["phase"]): void {
  const change = (to: Entry["phase"]): number => Number(phase === to) - Number(entry.phase === to);
  entry.lane.sender.running += change("running");
  entry.lane.sender.runningBytes += (change("running") + change("riding")) * entry.bytes;
  entry.phase = phase;
}
