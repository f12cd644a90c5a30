// A seq means something in one journal only, but a node's name can pass to a new journal, or be given to two at once.
// So a name stands for the first journal that used it, for good, and any other publishes as NAME~TAG. Every journal
// also answers under its NAME~TAG, so a request that follows an event's header reaches that event's journal or none.
import type { StreamInfo } from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";
import type { Journal } from "../journal/journal.js";
import { asText } from "../json/read.js";
import { deferred } from "../support/time.js";
import type { LeaseStore } from "./lease-store.js";
import { Lineage } from "./lineage.js";
import type { Names } from "./names.js";
import { managerOf } from "./stream.js";

export const NODE_HEADER = "Streamd-Node";
export const JOURNAL_HEADER = "Streamd-Journal";

export class Address {
  /** Called when `tagged` has changed. */
  onChange = (): void => {};
  readonly #lineage: Lineage;
  readonly #stateKey: string;
  readonly #tried = deferred();
  #first: string | undefined;

  /** `hasPublished`: before this start. */
  constructor(
    private readonly journal: Pick<Journal, "id" | "last" | "state" | "append">,
    private readonly hasPublished: boolean,
    private readonly names: Names,
    private readonly store: LeaseStore,
  ) {
    this.#lineage = new Lineage(journal, names, store);
    this.#stateKey = `nats/name/${names.bucket}/${names.node}`;
    this.#first = asText(journal.state.get(this.#stateKey));
  }

  /** This journal's alone. */
  get tagged(): string {
    return `${this.names.node}~${this.#lineage.tag}`;
  }

  /** The tagged address of the journal that the name stands for, once that is known. */
  get first(): string | undefined {
    return this.#first;
  }

  /** What its events carry. */
  get current(): string {
    return this.#first === this.tagged ? this.names.node : this.tagged;
  }

  /** Resolves when the first `settle` has ended, well or not. */
  get tried(): Promise<void> {
    return this.#tried.promise;
  }

  /** At a stop, so that a copy that lacks the last events is known for one. */
  signOff(connection: NatsConnection): Promise<void> {
    return this.#lineage.sign(connection);
  }

  async settle(connection: NatsConnection, stream: StreamInfo | undefined): Promise<void> {
    const { tagged } = this;
    try {
      await this.#lineage.sign(connection);
      await this.#claim(connection, stream);
    } finally {
      if (this.tagged !== tagged) this.onChange();
      this.#tried.resolve();
    }
  }

  /** Learns whose the name is, and claims it if it is nobody's. A bucket that has forgotten is told again. */
  async #claim(connection: NatsConnection, stream: StreamInfo | undefined): Promise<void> {
    const key = `node.${this.names.node}`;
    const { revision, record } = await this.store.read(key);
    const first = record?.writer ?? this.#first ?? (await this.#firstBy(connection, stream));
    if (!first) return;
    if (!record?.writer && !(await this.store.write(key, { writer: first }, revision))) {
      return this.#claim(connection, stream);
    }
    this.#first = first;
    if (this.journal.state.get(this.#stateKey) !== first) {
      await this.journal.append({ state: { key: this.#stateKey, value: first } });
    }
  }

  /** The first release claimed no names. While the stream has its events, a new journal's name may be on some of them. */
  async #firstBy(connection: NatsConnection, stream: StreamInfo | undefined): Promise<string | undefined> {
    if (this.hasPublished || stream?.state.messages === 0) return this.tagged;
    if (!stream) return undefined;
    const { streams } = await managerOf(connection);
    const oldest = await streams.getMessage(stream.config.name, { seq: stream.state.first_seq });
    const unused = oldest?.header?.has(JOURNAL_HEADER) && oldest.header.get(NODE_HEADER) !== this.names.node;
    return unused ? this.tagged : `${this.names.node}~unknown`;
  }
}
