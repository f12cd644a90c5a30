import type { Entry } from "../connector/line.js";
import { JournalUnavailable } from "../support/errors.js";
import { MEBIBYTE, NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { type Deferred, deferred } from "../support/time.js";
import type { Commit, Committed } from "./messages.js";
import type { RetentionLimits } from "./retention.js";

/** Events, and the state that must reach the disk with them or not at all. A value of `undefined` deletes the key. */
export interface Write {
  entries: readonly Entry[];
  state?: { key: string; value: unknown };
}

/** Past this much text not yet on disk, sockets are paused; past the next, writes are refused. */
const CONGESTED_SIZE = 2 * MEBIBYTE;
const MAX_SIZE = 16 * MEBIBYTE;
const ENTRY_OVERHEAD = 200;
const MAX_INSISTED = 10_000;

/** What one transaction will hold. */
export class Group {
  readonly entries: Entry[] = [];
  readonly state = new Map<string, unknown>();
  readonly insisted: { write: Write; done: Deferred<Committed> }[] = [];
  readonly done = deferred<Committed>();
  size = 0;
  sentAt = 0;

  constructor() {
    this.done.promise.catch(() => {});
  }

  add({ entries, state }: Write): void {
    for (const entry of entries) {
      this.entries.push(entry);
      this.size += entry.rest.length + ENTRY_OVERHEAD;
    }
    if (state) this.state.set(state.key, state.value);
  }

  toCommit(upkeep: RetentionLimits | undefined): Commit {
    const fields: string[] = [];
    for (const { connector, type, topic, id, rest } of this.entries) fields.push(connector, type, topic, id, rest);
    const state: Commit["state"] = [...this.state].map(([key, value]) => [key, JSON.stringify(value)]);
    return { kind: "commit", fields, state, upkeep };
  }
}

/** Commits whatever arrived while the last commit ran. There is no timer: a lone event is synced at once. */
export class GroupCommit {
  #open = new Group();
  #wanted = false;
  #scheduled = false;
  #upkeep: RetentionLimits | undefined;
  #inFlight: Group | undefined;
  #failure: JournalUnavailable | undefined;
  #room: Deferred<void> | undefined;

  constructor(private readonly send: (commit: Commit) => void) {}

  /** Why the journal is not writing, if it is not. */
  get problem(): string | undefined {
    const stalled = this.#inFlight && performance.now() - this.#inFlight.sentAt > NETWORK_TIMEOUT_MS;
    return stalled ? `the disk has not answered for over ${NETWORK_TIMEOUT_MS / 1000} s` : this.#failure?.message;
  }

  /** The place that the next entry will have in the `seqs` of its result. */
  get nextIndex(): number {
    return this.#open.entries.length;
  }

  append(write: Write): Promise<Committed> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#open.size > MAX_SIZE) return Promise.reject(new JournalUnavailable("the disk is not keeping up"));
    return this.#add(write);
  }

  /** A write that outlasts failures, and keeps its order among its like. */
  insist(write: Write): Promise<Committed> {
    if (this.#open.insisted.length >= MAX_INSISTED) return this.append(write);
    const done = deferred<Committed>();
    this.#open.insisted.push({ write, done });
    this.#add(write);
    return done.promise;
  }

  /** Asks for retention to be enforced and, if the last commit failed, for the disk to be tried again. */
  upkeep(limits: RetentionLimits): Promise<Committed> {
    this.#upkeep = limits;
    return this.#add({ entries: [] });
  }

  congestion(): Promise<void> | undefined {
    if (this.#open.size > CONGESTED_SIZE && !this.#failure) this.#room ??= deferred();
    return this.#room?.promise;
  }

  /** Takes the writer's answer, and returns the group that it was for. */
  committed(result: Committed): Group | undefined {
    const group = this.#inFlight;
    this.#inFlight = undefined;
    this.#failure = undefined;
    this.#flush();
    group?.done.resolve(result);
    for (const { done } of group?.insisted ?? []) done.resolve(result);
    return group;
  }

  /** What waited behind a failed commit fails with it: stored alone, its checkpoints would pass the lost events. */
  failed(cause: string): void {
    this.#failure = new JournalUnavailable(`the journal cannot write: ${cause}`);
    const groups = [this.#inFlight ?? new Group(), this.#takeOpen()];
    this.#inFlight = undefined;
    for (const group of groups) {
      group.done.reject(this.#failure);
      for (const kept of group.insisted) {
        this.#open.insisted.push(kept);
        this.#open.add(kept.write);
      }
    }
  }

  #add(write: Write): Promise<Committed> {
    this.#open.add(write);
    this.#wanted = true;
    if (!this.#inFlight && !this.#scheduled) {
      this.#scheduled = true;
      setImmediate(() => {
        this.#scheduled = false;
        this.#flush();
      });
    }
    return this.#open.done.promise;
  }

  #flush(): void {
    if (this.#inFlight || !this.#wanted || (this.#failure && !this.#upkeep)) return;
    const upkeep = this.#upkeep;
    this.#inFlight = this.#takeOpen();
    this.#inFlight.sentAt = performance.now();
    this.send(this.#inFlight.toCommit(upkeep));
  }

  #takeOpen(): Group {
    const group = this.#open;
    this.#open = new Group();
    this.#wanted = false;
    this.#upkeep = undefined;
    this.#room?.resolve();
    this.#room = undefined;
    return group;
  }
}
