import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { type ConnectionOptions, connect } from "@nats-io/transport-node";
import { expect, onTestFinished } from "vitest";
import { Site, until } from "../e2e/harness.js";
import { NatsServer } from "./server.js";

export function natsServer(config = "", withJetStream = true) {
  const server = new NatsServer(config, withJetStream);
  onTestFinished(() => server.close());
  return server.start();
}

/** What a program on another machine sees. It connects anew after a restart of the server only if asked again. */
export async function remote(server: NatsServer, options: ConnectionOptions = {}) {
  const connection = await connect({ servers: server.url, reconnect: false, ...options });
  onTestFinished(() => connection.close());
  const { streams } = await jetstreamManager(connection, { timeout: 20_000 });

  async function messages(stream = "streamd") {
    const { state } = await streams.info(stream);
    const found = [];
    if (state.messages === 0) return found;
    const consumer = await jetstream(connection).consumers.get(stream);
    for await (const message of await consumer.consume()) {
      const { subject, headers } = message;
      found.push({ subject, node: headers?.get("Streamd-Node"), line: message.string(), event: message.json() });
      if (message.seq >= state.last_seq) break;
    }
    return found;
  }

  return {
    connection,
    streams,
    messages,
    ids: async (stream?: string) =>
      (await messages(stream)).filter(({ event }) => event.type !== "system").map(({ event }) => event.id),
    /** The whole response, with its `result` or `error`. */
    async rpc(node: string, method: string, params: unknown = {}) {
      const request = JSON.stringify({ jsonrpc: "2.0", id: 7, method, params });
      return (await connection.request(`streamd.rpc.${node}`, request, { timeout: 30_000 })).json();
    },
  };
}

/** One daemon of a cluster. */
export class Node {
  readonly site = new Site();
  daemon;
  control;

  constructor(server: NatsServer, name: string | undefined, connectors: object, nats: object = {}) {
    this.site.configure(connectors, { nats: { servers: [server.url], node: name, ...nats } });
  }

  async start() {
    this.daemon = await this.site.start();
    this.control = await this.site.control();
    return this;
  }
  status() {
    return this.control.ask("status");
  }
  async connector(name: string) {
    return (await this.status()).connectors.find((connector) => connector.name === name);
  }
  async becomes(name: string, state: string, timeout = 30_000) {
    await expect.poll(async () => (await this.connector(name)).state, { timeout }).toBe(state);
  }
  /** How many events of its journal the stream has yet to take. */
  async lag() {
    return (await this.status()).consumers.find(({ name }) => name === "nats").lag;
  }
  async published() {
    await until(async () => (await this.lag()) === 0, 60_000);
  }
}

/** Two daemons with one config, of which the first holds the lease of `leased`. */
export async function pair(server: NatsServer, connectors: object, leased: string, names = ["a", "b"]) {
  const a = await new Node(server, names[0], connectors).start();
  await a.becomes(leased, "live");
  const b = await new Node(server, names[1], connectors).start();
  await b.becomes(leased, "standby");
  return [a, b];
}

/** Calls `send` at a steady pace, a bounded number of times. Returns the function that ends it. */
export function load(send: () => unknown, everyMs = 10, most = 10_000) {
  const sent = [];
  const timer = setInterval(() => sent.length < most && sent.push(send()), everyMs);
  onTestFinished(() => clearInterval(timer));
  return () => {
    clearInterval(timer);
    return Promise.all(sent);
  };
}
