// Carries out the schedule: it starts the attempts that are due, and stores what came of each.
import type { Write } from "../journal/group.js";
import { InvalidRequest } from "../support/errors.js";
import { type Log, throttled } from "../support/log.js";
import { becomesTrue } from "../support/time.js";
import { Turns } from "../support/turns.js";
import { Attempt, type Means, type Verdict } from "./attempt.js";
import { type CallRequest, type EntryRow, isCall, laneOf, type Outcome } from "./entry.js";
import { putRow, type Records, tidy, together, withError } from "./records.js";
import { Schedule } from "./schedule.js";
import { Sweeper } from "./sweeper.js";

const MAX_RIDERS = 200;
/** Settled all at once, chats would march in step, and each would wait for the work of all the others. */
const OUTCOMES_A_ROUND = 4;
const ROWS_A_COMMIT = 500;
/** What a running entry takes in memory beyond its request. */
const ROW_BYTES = 2048;
/** For the outcomes of the requests that a stop has cut short to be stored. */
const LAST_RECORDS_MS = 300;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export class Courier {
  readonly schedule: Schedule;
  /** Of all that the journal holds as waiting. */
  count = 0;
  bytes = 0;
  /** By the id of each entry that they carry. */
  readonly #attempts = new Map<number, Attempt>();
  /** The entries whose end is on its way to the disk. */
  readonly #ending = new Set<number>();
  readonly #warn = throttled((message) => this.log.warn(message));
  readonly #turns = new Turns(OUTCOMES_A_ROUND);
  readonly #sweeper = new Sweeper();
  #timer: NodeJS.Timeout | undefined;
  #state: "starting" | "running" | "halted" = "starting";

  /** It takes up what the journal holds. */
  constructor(
    private readonly means: Means,
    private readonly records: Records,
    maxAgeMs: number,
    private readonly log: Log,
  ) {
    this.schedule = new Schedule(maxAgeMs);
    records.each("waiting", (row) => this.add(row));
  }

  /** Ends the entries whose request was out when the daemon last stopped, and begins to send. */
  async start(): Promise<void> {
    const reason = "the daemon stopped, or lost the end of its journal, while this may have been on its way";
    const ids: number[] = [];
    this.records.each("out", ({ id }) => ids.push(id));
    while (ids.length > 0 && this.#state === "starting") {
      const rows = ids.splice(0, ROWS_A_COMMIT).map((id) => this.#rowAt(id));
      await this.#store(together(...rows.map((row) => this.records.unsent(row, "unknown", reason))));
      for (const { entry } of rows) this.schedule.rest(entry.connector ?? "", this.#moment());
    }
    if (this.#state === "starting") this.#state = "running";
    this.wake();
  }

  /** Takes a row that is stored as waiting. */
  add({ id, at, entry: { connector = "", chat, lane, requestBytes, fileBytes } }: EntryRow): void {
    this.count++;
    this.bytes += requestBytes + fileBytes;
    this.schedule.add({ id, at, connector, chat: laneOf({ chat, lane }), bytes: requestBytes + ROW_BYTES });
    this.#sweeper.note(this.count);
    this.wake();
  }

  /** @throws InvalidRequest */
  async drop(id: number): Promise<void> {
    const attempt = this.#attempts.get(id);
    const row = attempt?.rows.find((one) => one.id === id) ?? this.records.rowAt(id);
    if (!row) throw new InvalidRequest(`the outbox has no entry ${id}`);
    if (this.#ending.has(id) || !(attempt || this.schedule.isWaiting(id)))
      throw new InvalidRequest(`entry ${id} is not waiting`);
    if (attempt && (attempt.isOut || attempt.rows.length > 1)) {
      throw new InvalidRequest(`the request of entry ${id} is out, so it cannot be dropped`);
    }
    attempt?.halt();
    this.#attempts.delete(id);
    // It leaves the schedule at once, or it could be started while its end is being stored.
    this.schedule.ended(id, this.#moment());
    await this.#endUnsent([row], "dropped", "it was dropped on request");
  }

  wake(): void {
    if (this.#state !== "running") return;
    for (const job of this.schedule.due(this.means.journal.now())) {
      this.#sweeper.note(this.count);
      (job.do === "attempt" ? this.#attempt(job.id) : this.#expire(job.id)).catch((error: unknown) => {
        this.#warn(
          `outbox entry ${job.id} cannot be handled, and waits for the next start: ${tidy(String(error))}`,
          "stuck",
        );
        this.schedule.ended(job.id, this.#moment());
        this.wake();
      });
    }
    clearTimeout(this.#timer);
    const waitMs = Math.max(0, this.schedule.deadline - this.means.journal.now());
    this.#timer = setTimeout(() => this.wake(), Math.min(waitMs, LONGEST_TIMER_MS));
  }

  /** No more requests leave. Those that are out may still be answered. */
  halt(): void {
    this.#state = "halted";
    clearTimeout(this.#timer);
    for (const attempt of this.#attempts.values()) attempt.halt();
  }

  async drain(): Promise<void> {
    await becomesTrue(LAST_RECORDS_MS, () => ![...this.#attempts.values()].some(({ isOut }) => isOut));
  }

  async #attempt(id: number): Promise<void> {
    const attempt = this.#prepare(id);
    const { rows } = attempt;
    for (const row of rows) this.#attempts.set(row.id, attempt);
    const verdict = await attempt.run();
    // The end of one that is not out must share a commit with that of its draft, or a crash would repeat it.
    // A stop has only a moment in which to store all outcomes.
    if (attempt.isOut && this.#state === "running") await this.#turns.take(1);
    if (this.#attempts.get(id) !== attempt) return;
    try {
      await this.#settle(attempt, verdict);
    } finally {
      for (const row of rows) if (this.#attempts.get(row.id) === attempt) this.#attempts.delete(row.id);
    }
  }

  async #settle({ rows, request }: Attempt, verdict: Verdict): Promise<void> {
    if (verdict.is === "sent") return this.#end(rows, (row) => this.records.sent(row, request), "answered");
    if (verdict.is !== "postponed") return this.#endUnsent(rows, verdict.is, verdict.reason);
    const [{ id, entry }] = rows;
    if (this.#state === "running")
      this.#warn(`answers on ${entry.connector} wait in the outbox: ${verdict.reason}`, entry.connector);
    for (const row of rows)
      Object.assign(row, { state: "waiting", entry: { ...row.entry, ...withError(row.entry, verdict.reason) } });
    await this.#store({ changes: rows.map(putRow) });
    this.schedule.postponed(id, this.#moment(), verdict.waitMs);
    this.wake();
  }

  #prepare(id: number): Attempt {
    const row = this.#rowAt(id);
    const request = this.records.requestAt(id);
    if (!isCall(request)) return new Attempt([row], request, this.means);
    const merged = { ...request };
    let count = 0;
    const riders = this.schedule.takeRiders(id, (next) => ++count <= MAX_RIDERS && this.#merge(row, merged, next));
    return new Attempt([row, ...riders.map((rider) => this.#rowAt(rider))], merged, this.means);
  }

  /** Makes `call` do the work of entry `id` too, if its action can. */
  #merge({ entry }: EntryRow, call: CallRequest, id: number): boolean {
    try {
      const { merge } = this.means.supervisor.named(entry.connector ?? "").actions.named(call.action);
      const next = merge && this.records.requestAt(id);
      const params = next && isCall(next) && next.action === call.action ? merge(call.params, next.params) : undefined;
      if (params !== undefined) call.params = params;
      return params !== undefined;
    } catch (error) {
      if (error instanceof InvalidRequest) return false;
      throw error;
    }
  }

  async #expire(id: number): Promise<void> {
    const row = this.#rowAt(id);
    const cause = row.entry.error ?? "an earlier entry of its chat was still waiting";
    await this.#endUnsent([row], "expired", `it was not sent within outbox.maxAgeMinutes: ${cause}`);
  }

  #endUnsent(rows: readonly EntryRow[], outcome: Outcome, reason: string): Promise<void> {
    const verdict = outcome === "unknown" ? outcome : outcome === "refused" ? "answered" : undefined;
    return this.#end(rows, (row) => this.records.unsent(row, outcome, reason), verdict);
  }

  async #end(
    rows: readonly EntryRow[],
    end: (row: EntryRow) => Write,
    verdict?: "answered" | "unknown",
  ): Promise<void> {
    const wasOut = rows.every(({ state }) => state === "out");
    const release = (): void => {
      for (const { id } of rows) this.schedule.ended(id, this.#moment(), verdict);
      this.wake();
    };
    for (const { id } of rows) this.#ending.add(id);
    const stored = this.#store(together(...rows.map(end)));
    // No crash can repeat it, so the chat's next entry need not wait: this end and that start share one commit.
    if (wasOut) release();
    await stored;
    for (const { id, entry } of rows) {
      this.#ending.delete(id);
      this.count--;
      this.bytes -= entry.requestBytes + entry.fileBytes;
    }
    if (!wasOut) release();
  }

  #store(write: Write): Promise<unknown> {
    return this.means.journal.insist(write);
  }

  #rowAt(id: number): EntryRow {
    const row = this.records.rowAt(id);
    if (!row) throw new Error("its row is gone");
    return row;
  }

  #moment(): { now: number; random(): number } {
    return { now: this.means.journal.now(), random: Math.random };
  }
}
