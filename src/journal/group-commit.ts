import { JournalUnavailable } from "../support/errors.js";
import { MEBIBYTE, NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { type Deferred, deferred } from "../support/time.js";
import { Group, type Seqs, type Write } from "./group.js";
import type { Commit, RetentionLimits } from "./messages.js";

/** With this much waiting, sockets are paused; with the next, writes are refused. */
const CONGESTED_BYTES = 2 * MEBIBYTE;
const MAX_BYTES = 16 * MEBIBYTE;
const MAX_INSISTED = 10_000;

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

  /** The place that the next entry will have among the seqs of its commit. */
  get nextIndex(): number {
    return this.#open.headings.length;
  }

  append(write: Write): Promise<Seqs> {
    if (this.#failure) return Promise.reject(this.#failure);
    if (this.#open.bytes > MAX_BYTES) return Promise.reject(new JournalUnavailable("the disk is not keeping up"));
    return this.#add(write);
  }

  /** A write that outlasts failures, and keeps its order among its like. */
  insist(write: Write): Promise<Seqs> {
    if (this.#open.insisted.length >= MAX_INSISTED) return this.append(write);
    const done = deferred<Seqs>();
    this.#open.insisted.push({ write, done });
    this.#add(write);
    return done.promise;
  }

  /** Asks for retention to be enforced and, if the last commit failed, for the disk to be tried again. */
  upkeep(limits: RetentionLimits): void {
    this.#upkeep = limits;
    this.#add({ entries: [] });
  }

  congestion(): Promise<void> | undefined {
    if (this.#open.bytes > CONGESTED_BYTES && !this.#failure) this.#room ??= deferred();
    return this.#room?.promise;
  }

  /** Takes the writer's answer, and returns the group that it was for. */
  committed(seqs: Seqs): Group | undefined {
    const group = this.#inFlight;
    this.#inFlight = undefined;
    this.#failure = undefined;
    this.#flushIfDue();
    group?.done.resolve(seqs);
    for (const { done } of group?.insisted ?? []) done.resolve(seqs);
    return group;
  }

  /** What waited behind a failed commit fails with it: stored alone, its checkpoints would pass the lost events. */
  failed(cause: string): void {
    this.#failure = new JournalUnavailable(`the journal cannot write: ${cause}`);
    const groups = this.#inFlight ? [this.#inFlight, this.#takeOpen()] : [this.#takeOpen()];
    this.#inFlight = undefined;
    for (const group of groups) {
      group.done.reject(this.#failure);
      for (const kept of group.insisted) {
        this.#open.insisted.push(kept);
        this.#open.add(kept.write);
      }
    }
  }

  #add(write: Write): Promise<Seqs> {
    this.#open.add(write);
    this.#wanted = true;
    if (!this.#inFlight && !this.#scheduled) {
      // The rest of what this round of the event loop has read joins it.
      this.#scheduled = true;
      setImmediate(() => {
        this.#scheduled = false;
        this.#flushIfDue();
      });
    }
    return this.#open.done.promise;
  }

  #flushIfDue(): void {
    const upkeep = this.#upkeep;
    if (!this.#wanted || this.#inFlight || (this.#failure && !upkeep)) return;
    this.#inFlight = this.#takeOpen();
    this.#inFlight.sentAt = performance.now();
    this.send({ upkeep, ...this.#inFlight.toCommit() });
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
