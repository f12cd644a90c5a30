import { type ControlClient, NoResponse } from "../control/client.js";
import { headOf } from "../journal/lines.js";
import { asFields, asNumber } from "../json/read.js";
import { OperatorError } from "../support/errors.js";
import { deferred, pause, untilAborted } from "../support/time.js";
import { connectPatiently } from "./connect.js";
import type { FilterOptions } from "./options.js";
import { say } from "./output.js";

/** For a daemon that was started in the same breath. */
const FIRST_PATIENCE_MS = 3000;
export const RESTART_PATIENCE_MS = 10 * 60_000;
const LAST_ACK_MS = 2000;
const RECONNECT_MS = 100;

/** `newest` says that the events have reached the newest one, or the one that was newest at the start. */
export type FeedListener = (lines: Buffer[], newest: boolean) => Promise<void>;

/** A subscription that outlasts the daemon's restarts, and gives each event once. */
export class Feed {
  #client: ControlClient | undefined;
  /** Where the first subscription began. */
  #start: number | undefined;
  #given = 0;
  #acked = 0;

  constructor(
    private readonly options: FilterOptions & { answers?: boolean },
    private readonly signal: AbortSignal,
  ) {}

  /** Resolves when `signal` aborts. `onSubscribed` is called once, before any event. */
  async run(listener: FeedListener, onSubscribed?: () => void): Promise<void> {
    const stopped = untilAborted(this.signal);
    for (let first = true; !this.signal.aborted; ) {
      const client = await connectPatiently(this.options, first ? FIRST_PATIENCE_MS : RESTART_PATIENCE_MS, this.signal);
      if (!client) return;
      this.#client = client;
      try {
        await this.#subscribe(client, listener, first ? onSubscribed : () => say("the daemon is back"));
        first = false;
        await Promise.race([client.closed, stopped]);
        if (!this.signal.aborted) say("the daemon has gone; waiting for it to come back");
      } catch (error) {
        if (!(error instanceof NoResponse)) throw error;
        client.close();
      }
      await pause(RECONNECT_MS, this.signal);
    }
  }

  ack(seq: number): void {
    if (seq <= this.#acked || this.options.consumer === undefined) return;
    this.#acked = seq;
    this.#client?.notify("ack", { seq });
  }

  /** Waits until the last ack is stored. */
  async close(): Promise<void> {
    const client = this.#client;
    if (client && this.#acked > 0) {
      await client.request("ack", { seq: this.#acked }, LAST_ACK_MS).catch(() => {
        say(`the daemon did not confirm the ack of ${this.#acked}, so some events may come again`);
      });
    }
    client?.close();
  }

  async #subscribe(client: ControlClient, listener: FeedListener, onSubscribed?: () => void): Promise<void> {
    const { consumer, connector: connectors, type: types, answers } = this.options;
    const from = this.#start === undefined ? this.options.from : Math.max(this.#start, this.#given) + 1;
    const subscribed = deferred<number>();
    client.listener = async (lines, caughtUp) => {
      const newestAtStart = await subscribed.promise;
      if (this.signal.aborted) return;
      // After a restart a consumer is sent all since its last ack, some of which it has been given.
      const start = lines.findIndex((line) => headOf(line).seq > this.#given);
      const last = lines.at(-1);
      if (last && start >= 0) this.#given = headOf(last).seq;
      await listener(start < 0 ? [] : lines.slice(start), caughtUp || this.#given >= newestAtStart);
    };
    const result = asFields(await client.request("subscribe", { consumer, from, connectors, types, answers }));
    const last = asNumber(result.last) ?? 0;
    if (this.#given > last)
      throw new OperatorError(`the daemon is back with another journal, which ends at seq ${last}`);
    this.#start ??= asNumber(result.position);
    if (this.#acked > 0) client.notify("ack", { seq: this.#acked });
    onSubscribed?.();
    subscribed.resolve(last);
  }
}
