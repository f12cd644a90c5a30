import type { QueuedCall } from "../connector/action.js";
import type { Write } from "../journal/group.js";
import type { Journal } from "../journal/journal.js";
import { idsOfKey, putKey } from "../journal/tables/outbox.js";
import { PlatformError } from "../net/platform-error.js";
import { WAITING_CALLER } from "../net/retry.js";
import type { Supervisor } from "../supervisor/supervisor.js";
import { InvalidRequest, JournalUnavailable, messageOf } from "../support/errors.js";
import { MEBIBYTE } from "../support/limits.js";
import type { RootLog } from "../support/log.js";
import { within } from "../support/time.js";
import type { Means } from "./attempt.js";
import { Composer, type Order } from "./compose.js";
import { Courier } from "./courier.js";
import { deliver, textsOf } from "./deliver.js";
import { Drafts } from "./drafts.js";
import { type EntryRow, isCall, isMessage, type MessageRequest, type Progress } from "./entry.js";
import { checkCanFit, Files } from "./files.js";
import { putRow, Records, together } from "./records.js";

const MAX_WAITING = 100_000;
/** A client that has its result need not wait long for the record of it. */
const RECORD_MS = 1000;

/** The way back: what programs have asked to send, stored until it is sent or is known not to be. */
export class Outbox {
  readonly compose: Composer;
  readonly files: Files;
  readonly records: Records;
  readonly #means: Means;
  readonly #courier: Courier;
  /** What is on its way to the disk. */
  readonly #coming = { count: 0, bytes: 0, keys: new Map<string, Promise<number[]>>(), retries: new Set<number>() };
  #lastAdmitted: Promise<void> | undefined;

  constructor(
    private readonly journal: Journal,
    supervisor: Supervisor,
    { maxAgeMinutes }: { maxAgeMinutes: number },
    log: RootLog,
  ) {
    const drafts = new Drafts(
      journal,
      supervisor,
      (connector, chat) => this.#courier.schedule.isIdle(connector, chat),
      log,
    );
    this.files = new Files(journal, () => this.maxBytes);
    this.records = new Records(journal, this.files, log);
    this.compose = new Composer(supervisor, this.files, drafts);
    this.#means = { journal, supervisor, files: this.files, drafts };
    this.#courier = new Courier(this.#means, this.records, maxAgeMinutes * 60_000, log);
  }

  get waiting(): number {
    return this.#courier.count;
  }

  get oldestAgeSeconds(): number {
    const now = this.journal.now();
    return (now - (this.#courier.schedule.oldestAt ?? now)) / 1000;
  }

  get maxBytes(): number {
    return (this.journal.limits.maxMegabytes * MEBIBYTE) / 4;
  }

  configure({ maxAgeMinutes }: { maxAgeMinutes: number }): void {
    this.#courier.schedule.limitAge(maxAgeMinutes * 60_000, this.journal.now());
    this.#courier.wake();
  }

  /** Call it once the connectors exist. */
  start(): void {
    // It fails only if the journal does, which ends the daemon.
    this.#courier.start().catch(() => {});
  }

  /** `stopConnectors` ends the requests that are out; what came of them is stored after it. */
  async stop(stopConnectors: () => Promise<unknown>): Promise<void> {
    this.#courier.halt();
    this.#means.drafts.stop();
    this.files.close();
    await stopConnectors();
    await this.#courier.drain();
  }

  /** The ids that a request with this key was given, if there was one. */
  known(key: string): Promise<number[]> | undefined {
    const stored = (): number[] | undefined => this.journal.query((db) => idsOfKey(db, key, this.journal.now()));
    const ids = this.#coming.keys.get(key) ?? stored();
    return ids && Promise.resolve(ids);
  }

  /**
   * Stores the orders, and resolves with their ids. `commit` may add to the same transaction.
   * @throws InvalidRequest if they could never fit, JournalUnavailable if they do not now
   */
  queue(
    orders: readonly Order[],
    key?: string,
    commit = (write: Write): Promise<unknown> => this.journal.append(write),
  ): Promise<number[]> {
    const made = orders.map((order) => ({ refusal: order.refusal, ...this.records.create(order) }));
    const waiting = made.filter(({ refusal }) => refusal === undefined).map(({ row }) => row);
    const files = orders.flatMap((order) => order.files);
    const ids = made.map(({ row }) => row.id);
    const queued = this.#admit(waiting, () => {
      const rows = made.map(({ row, refusal }) =>
        refusal === undefined ? { changes: [putRow(row)] } : this.records.unsent(row, "refused", refusal),
      );
      const keys = { changes: key === undefined ? [] : [putKey(key, this.journal.now(), ids)] };
      this.files.take(files);
      return commit(together(...made.map(({ write }) => write), ...rows, keys)).catch((error: unknown) => {
        this.files.discard(files);
        throw error;
      });
    }).then(() => ids);
    if (key === undefined) return queued;
    this.#coming.keys.set(key, queued);
    return queued.finally(() => this.#coming.keys.delete(key));
  }

  /** The same for calls that a connector has declared itself. */
  queueCalls(
    connector: string,
    calls: readonly QueuedCall[],
    commit: (write: Write) => Promise<unknown>,
  ): Promise<number[]> {
    const orders = calls.map(({ action, params, lane }) => {
      const order = this.compose.call(connector, action, params);
      return { ...order, heading: { ...order.heading, lane } };
    });
    return this.queue(orders, undefined, commit);
  }

  /** Sends a message past the queue, and lists it. Resolves with the platform's result. */
  async sendNow(order: Order<MessageRequest>): Promise<unknown> {
    const { heading, request, files } = order;
    const { actions } = this.#means.supervisor.named(heading.connector ?? "");
    const progress: Progress = { uploads: [], sent: 0 };
    const delivery = { request, files, progress, caller: WAITING_CALLER, stepped: async (): Promise<void> => {} };
    const record = async (keepFiles: boolean, end: (row: EntryRow) => Write): Promise<number> => {
      const { row, write } = this.records.create(order, keepFiles);
      Object.assign(row.entry, progress, { attempts: 1 });
      await within(
        RECORD_MS,
        this.journal.append(together(write, end(row))).catch(() => this.files.discard(files)),
      );
      return row.id;
    };
    this.files.take(files);
    try {
      await actions.track((heading.seq ?? heading.streamSeq) === undefined ? "send" : "reply", () =>
        deliver(actions.messenger, delivery, this.#means),
      );
    } catch (error) {
      const outcome = error instanceof PlatformError && error.kind === "unknown" ? "unknown" : "refused";
      const id = await record(true, (row) => this.records.unsent(row, outcome, messageOf(error), true));
      if (progress.sent === 0 || !(error instanceof PlatformError)) throw error;
      // Asking again would repeat the parts that have gone.
      const where = `part ${progress.sent + 1} of ${textsOf(request).length + files.length}`;
      const message = `${where} failed, and retrying outbox entry ${id} goes on from there: ${error.message}`;
      throw new PlatformError(outcome, message, error.platformCode).withDetails(error.details);
    }
    await record(false, (row) => this.records.sent(row, request));
    return progress.result;
  }

  async retry(id: number): Promise<void> {
    const row = this.records.rowAt(id);
    const { retries } = this.#coming;
    if (!row) throw new InvalidRequest(`the outbox has no entry ${id}`);
    if (row.state !== "unsent" || retries.has(id))
      throw new InvalidRequest(`entry ${id} is not unsent, so it needs no retry`);
    const request = this.records.requestAt(id);
    if (!isMessage(request) && !isCall(request))
      throw new InvalidRequest(`entry ${id} can never be sent: ${row.entry.error}`);
    retries.add(id);
    try {
      await this.#admit([row], () => this.journal.append(this.records.renew(row)));
    } finally {
      retries.delete(id);
    }
  }

  drop(id: number): Promise<void> {
    return this.#courier.drop(id);
  }

  /** Holds room for the rows while `store` runs, and then hands them to the courier. Not async: it throws at once. */
  #admit(rows: readonly EntryRow[], store: () => Promise<unknown>): Promise<void> {
    const coming = this.#coming;
    const bytes = rows.reduce((sum, { entry }) => sum + entry.requestBytes + entry.fileBytes, 0);
    checkCanFit(bytes, this.maxBytes);
    const tooMany = this.waiting + coming.count + rows.length > MAX_WAITING;
    if (rows.length > 0 && (tooMany || this.#courier.bytes + coming.bytes + bytes > this.maxBytes)) {
      const limit = tooMany ? `${MAX_WAITING} entries wait` : "what waits takes a quarter of journal.maxMegabytes";
      throw new JournalUnavailable(`the outbox is full: ${limit}`);
    }
    const stored = store();
    const hold = (sign: number): void => {
      coming.count += sign * rows.length;
      coming.bytes += sign * bytes;
    };
    hold(1);
    // Writes of one commit resolve together, but not all after as many steps; the order must stay that of the requests.
    const admitted = Promise.all([stored, this.#lastAdmitted])
      .finally(() => hold(-1))
      .then(() => {
        for (const row of rows) this.#courier.add(row);
      });
    this.#lastAdmitted = Promise.allSettled([admitted, this.#lastAdmitted]).then(() => {});
    return admitted;
  }
}
