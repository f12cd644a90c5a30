import { createInbox, errors, headers, type Msg, type NatsConnection } from "@nats-io/transport-node";
import { asFields, asText, parseTrustedJson } from "../json/read.js";
import { NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { type Deferred, deferred, within } from "../support/time.js";
import { NO_JETSTREAM } from "./link.js";
import type { Message } from "./message.js";

/** Both headers, less the node's name. They count towards the server's limit. */
export const HEADER_BYTES = 80;

/** Sends messages to JetStream, and counts its acks by the batch: the client's `publish` sets a timer for each. */
export class Sender {
  readonly #inbox = createInbox();
  readonly #headers = headers();
  readonly #open = new Map<string, { missing: number; done: Deferred<true> }>();
  #batches = 0;

  constructor(
    private readonly connection: NatsConnection,
    node: string,
    signal: AbortSignal,
  ) {
    this.#headers.set("Streamd-Node", node);
    const acks = connection.subscribe(`${this.#inbox}.*`, {
      callback: (error, ack) => (error ? this.#fail(error) : this.#count(ack)),
    });
    signal.addEventListener("abort", () => {
      acks.unsubscribe();
      this.#fail(new Error("publishing has stopped"));
    });
  }

  /** Resolves once the stream holds them all. */
  async send(messages: readonly Message[]): Promise<void> {
    const reply = `${this.#inbox}.${++this.#batches}`;
    for (const { subject, id, body } of messages) {
      this.#headers.set("Nats-Msg-Id", id);
      this.connection.publish(subject, body, { reply, headers: this.#headers });
    }
    const done = deferred<true>();
    this.#open.set(reply, { missing: messages.length, done });
    const taken = await within(NETWORK_TIMEOUT_MS, done.promise).finally(() => this.#open.delete(reply));
    if (!taken) throw new errors.TimeoutError();
  }

  #count(ack: Msg): void {
    const batch = this.#open.get(ack.subject);
    const problem = problemOf(ack);
    if (problem) batch?.done.reject(new Error(problem));
    else if (batch && --batch.missing === 0) batch.done.resolve(true);
  }

  #fail(error: Error): void {
    for (const { done } of this.#open.values()) done.reject(error);
  }
}

function problemOf(ack: Msg): string | undefined {
  if (ack.headers?.code === 503) return NO_JETSTREAM;
  const { error, stream } = asFields(parseTrustedJson(ack.string()));
  if (error) return `NATS said: ${asText(asFields(error).description)}`;
  return stream ? undefined : "something other than a stream answers";
}
