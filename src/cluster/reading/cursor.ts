// One pull consumer of JetStream. The client's own `fetch` drops what it has in hand when a limit on bytes ends a pull.
import { AckPolicy, type ConsumerConfig, type ConsumerInfo, DeliverPolicy } from "@nats-io/jetstream";
import { createInbox, type Msg, nanos } from "@nats-io/transport-node";
import { MEBIBYTE, NETWORK_TIMEOUT_MS } from "../../support/limits.js";
import type { Range } from "../../support/ranges.js";
import { deferred, within } from "../../support/time.js";
import { managerOf } from "../stream.js";
import type { Message } from "./arrivals.js";
import type { Extent } from "./extent.js";

const MESSAGES_A_PULL = 256;
const WAIT_MS = 2000;
/** The server counts a message's subjects too. */
const OVERHEAD_BYTES = 4096;
const SIGNALS_A_CONFIRMATION = 1000;
/** Nothing is delivered twice to a reader that lives. The next one asks for what is left. */
const ACK_WAIT_MS = 365 * 24 * 3_600_000;
const NAMELESS_IDLE_MS = 30_000;

export class Cursor {
  #deliveries: number;

  /** Without a `durable` it takes no acks, and the server removes it when it is idle. */
  static async create(extent: Extent, position: number, durable?: { name: string; title: string }): Promise<Cursor> {
    const kind: Partial<ConsumerConfig> = durable
      ? {
          durable_name: durable.name,
          description: durable.title,
          ack_policy: AckPolicy.Explicit,
          ack_wait: nanos(ACK_WAIT_MS),
          // A program may stay silent on any number of events; the stream's size is the bound.
          max_ack_pending: -1,
        }
      : { ack_policy: AckPolicy.None, inactive_threshold: nanos(NAMELESS_IDLE_MS), num_replicas: 1, mem_storage: true };
    const start = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: position + 1 };
    return new Cursor(
      extent,
      await (await managerOf(extent.connection)).consumers.add(extent.name, { ...kind, ...start }),
    );
  }

  constructor(
    private readonly extent: Extent,
    public info: ConsumerInfo,
  ) {
    this.#deliveries = info.delivered.consumer_seq;
  }

  /** What is there now; with `waitUntil`, the first message of the next two seconds. @throws if any has gone astray */
  async pull({ waitUntil, most = MESSAGES_A_PULL }: { waitUntil?: AbortSignal; most?: number }): Promise<Message[]> {
    const { connection, name } = this.extent;
    const max_bytes = Math.max(connection.info?.max_payload ?? 0, MEBIBYTE) + OVERHEAD_BYTES;
    const request = waitUntil
      ? { batch: 1, expires: nanos(WAIT_MS) }
      : { batch: Math.min(most, MESSAGES_A_PULL), max_bytes, no_wait: true };
    const messages: Msg[] = [];
    const ended = deferred<true>();
    const reply = createInbox();
    const inbox = connection.subscribe(reply, {
      callback(error, message) {
        if (error) ended.reject(error);
        // Only a status comes with no subject to ack to.
        else if (!message.reply || messages.push(message) === request.batch) ended.resolve(true);
      },
    });
    // A pull that outlived its reader would take a message from the next.
    const giveUp = (): void => ended.reject(new Error("the reader has gone"));
    waitUntil?.addEventListener("abort", giveUp);
    try {
      connection.publish(`$JS.API.CONSUMER.MSG.NEXT.${name}.${this.info.name}`, JSON.stringify(request), { reply });
      await within(WAIT_MS + 1000, ended.promise);
    } finally {
      waitUntil?.removeEventListener("abort", giveUp);
      inbox.unsubscribe();
    }
    if (waitUntil && messages.length === 0) this.#expect((await this.#ask()).delivered.consumer_seq);
    return messages.map((message) => this.#count(message));
  }

  /** Goes on from where the server says that it is. */
  async refresh(): Promise<void> {
    this.info = await this.#ask();
    this.#deliveries = this.info.delivered.consumer_seq;
  }

  ack(runs: readonly Range[]): Promise<void> {
    return this.#signal("+ACK", runs);
  }

  /** Has those of them that await an ack delivered again. */
  recall(run: Range): Promise<void> {
    return this.#signal("-NAK", [run]);
  }

  async remove(): Promise<void> {
    await (await managerOf(this.extent.connection)).consumers.delete(this.extent.name, this.info.name);
  }

  /** The subject of an ack follows from its seq, so one can be given for what an earlier reader was delivered. */
  async #signal(word: string, runs: readonly Range[]): Promise<void> {
    const { connection, name } = this.extent;
    const end = runs.at(-1)?.[1];
    let count = 0;
    for (const [first, last] of runs) {
      for (let seq = first; seq <= last; seq++) {
        const subject = `$JS.ACK.${name}.${this.info.name}.1.${seq}.${this.#deliveries}.0.0`;
        // The server takes them in order, so one response confirms all before it.
        if (seq !== end && ++count % SIGNALS_A_CONFIRMATION > 0) connection.publish(subject, word);
        else await connection.request(subject, word, { timeout: NETWORK_TIMEOUT_MS });
      }
    }
  }

  #count({ subject, reply = "", data }: Msg): Message {
    const tokens = reply.split(".");
    // The longer form has a domain and an account before the stream.
    const [seq = 0, delivery = 0] = tokens.slice(tokens.length > 9 ? 7 : 5).map(Number);
    this.#deliveries++;
    this.#expect(delivery);
    return { seq, subject, body: Buffer.from(data.buffer, data.byteOffset, data.length) };
  }

  #expect(deliveries: number): void {
    if (deliveries !== this.#deliveries) throw new Error("a delivery has gone astray");
  }

  async #ask(): Promise<ConsumerInfo> {
    return (await managerOf(this.extent.connection)).consumers.info(this.extent.name, this.info.name);
  }
}
