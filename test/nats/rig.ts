import { once } from "node:events";
import { createServer } from "node:http";
import { connect as dial } from "node:net";
import { pipeline } from "node:stream";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { type ConnectionOptions, connect } from "@nats-io/transport-node";
import { expect, onTestFinished } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { type CliOptions, Site, simulate, until } from "../e2e/harness.js";
import { NatsServer } from "./server.js";

export function natsServer(config = "", withJetStream = true) {
  const server = new NatsServer(config, withJetStream);
  onTestFinished(() => server.close());
  return server.start();
}

export async function threeServers() {
  const listeners = [1, 2, 3].map(() => createServer().listen(0, "127.0.0.1"));
  await Promise.all(listeners.map((listener) => once(listener, "listening")));
  const routes = listeners.map((listener) => `127.0.0.1:${listener.address().port}`);
  await Promise.all(listeners.map((listener) => once(listener.close(), "close")));
  const all = JSON.stringify(routes.map((route) => `nats://${route}`));
  return Promise.all(
    routes.map((route, n) => natsServer(`server_name: s${n}\ncluster { name: c, listen: "${route}", routes: ${all} }`)),
  );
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
    this.site.configure(connectors, { monitor: { port: 0 }, nats: { servers: [server.url], node: name, ...nats } });
  }

  async start(options?: CliOptions) {
    this.daemon = await this.site.start(options);
    this.control = await this.site.control();
    return this;
  }
  status() {
    return this.control.ask("status");
  }
  async warnings() {
    return (await this.status()).nats.warnings.join("\n");
  }
  /** The samples of the metrics about NATS, by the rest of their names. */
  async metrics() {
    const [, address] = await this.daemon.logged(/monitoring on ([\d.:]+)/);
    const text = await (await fetch(`http://${address}/metrics`)).text();
    const samples = [...text.matchAll(/^streamd_nats_(\w+)\{.*\} (\d+)$/gm)];
    return Object.fromEntries(samples.map(([, name, value]) => [name, Number(value)]));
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

/** A daemon with a DingTalk of its own. `say` resolves with the ids once the journal has the messages. */
export async function office(server: NatsServer, nats: object = {}) {
  const dingtalk = await simulate(new DingTalkSimulator());
  const node = await new Node(server, "a", { office: dingtalk.settings() }, nats).start();
  async function say(...texts: string[]) {
    await node.becomes("office", "live");
    const ids = texts.map((text) => dingtalk.message(text));
    await node.daemon.event(ids.at(-1));
    return ids;
  }
  await node.becomes("office", "live");
  return { dingtalk, node, say };
}

/** One node's way to the simulators: a proxy, which can be made to lose all that passes. */
export async function routeTo(...simulators: { url: string }[]) {
  const sockets = [];
  let lost = false;
  const proxy = createServer().on("connect", ({ url }, client) => {
    sockets.push(client.on("error", () => {}));
    const target = simulators.find((simulator) => new URL(simulator.url).host === url);
    if (lost || !target) return;
    const upstream = dial(Number(new URL(target.url).port), "127.0.0.1");
    sockets.push(upstream);
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(client, upstream, client, () => {});
  });
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  return {
    env: { HTTPS_PROXY: `http://127.0.0.1:${proxy.address().port}` },
    lose() {
      lost = true;
      for (const socket of sockets) socket.unpipe().pause();
    },
  };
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
