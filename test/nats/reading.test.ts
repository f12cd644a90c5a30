// Reading the events of all nodes, with `cluster`.
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/client/index.js";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { BIN, Site, simulate, until } from "../e2e/harness.js";
import { Node, natsServer, remote, threeServers } from "./rig.js";

const BOT = ["exec", "--cluster", "--consumer", "bot", "--from", "oldest", "--type", "message"];
const ECHO = ["jq", "-c", "--unbuffered", "{seq, reply: .text}"];

/** Two nodes. Only `a` is connected to DingTalk, and `b` can answer for it. Its journal's seqs are not the stream's. */
async function cluster() {
  const server = await natsServer();
  const dingtalk = await simulate(new DingTalkSimulator());
  const outside = await remote(server);
  const a = await new Node(server, "a", { office: dingtalk.settings() }).start();
  await a.becomes("office", "live");
  await until(async () => (await outside.streams.names().next()).includes("streamd"));
  await jetstream(outside.connection).publish("streamd.events.other.notice", JSON.stringify(FOREIGN));
  const b = await new Node(server, "b", { office: dingtalk.settings() }).start();
  await b.becomes("office", "live");
  const last = async () => (await (await remote(server)).streams.info("streamd")).state.last_seq;
  /** Each text has a chat of that name. Resolves with their seqs in the stream. */
  async function say(...texts: string[]) {
    const seqs = [];
    for (const text of texts) {
      const before = await last();
      dingtalk.message(text, { chat: { id: `chat-${text}` } });
      seqs.push(await until(async () => (await last()) > before && before + 1));
    }
    return seqs;
  }
  const replies = () => dingtalk.replies.map(({ text }) => text);
  return { server, dingtalk, outside, a, b, say, replies };
}

const NOW = new Date().toISOString();
const FOREIGN = {
  seq: 7,
  connector: "other",
  platform: "kook",
  type: "notice",
  topic: "x",
  id: "first",
  time: NOW,
  received: NOW,
  data: {},
};

async function subscriber(node: Node, params: object = {}) {
  const control = await node.site.control();
  const result = await control.ask("subscribe", { cluster: true, from: "oldest", types: ["message"], ...params });
  const texts = () => control.events.map(({ text }) => text);
  const caughtUp = () => until(() => control.messages.some((line) => line.includes("caught_up")));
  return Object.assign(control, { result, texts, caughtUp });
}

async function consumerOf(node: Node, name: string) {
  return (await node.control.ask("status", { cluster: true })).consumers.find((one) => one.name === name);
}

async function leave(control: Awaited<ReturnType<typeof subscriber>>, node: Node, name: string) {
  control.socket.destroy();
  await until(async () => !(await consumerOf(node, name)).attached);
}

test("a consumer goes on through another node with exactly what it had not finished, in order", async () => {
  const { a, b, say, outside } = await cluster();
  const seqs = await say("1", "2", "3", "4", "5", "6");
  const first = await subscriber(a, { consumer: "机器人 1.*" });
  await first.caughtUp();
  expect(first.events.map(({ seq }) => seq)).toEqual(seqs);
  await first.ask("ack", { seq: seqs[0] });
  await first.ask("respond", { seq: seqs[1], setAside: true });
  await first.ask("respond", { seq: seqs[3] });
  const refused = await (await b.site.control()).send("subscribe", { cluster: true, consumer: "机器人 1.*" });
  expect(refused.error.message).toContain("attached already, on node a");
  await a.daemon.stop("SIGKILL");

  await say("7");
  const second = await subscriber(b, { consumer: "机器人 1.*" });
  await second.caughtUp();
  expect(second.texts()).toEqual(["2", "3", "5", "6", "7"]);
  expect(second.result.journal).toBe(first.result.journal);
  await second.ask("ack", { seq: seqs[5] + 1 });
  await leave(second, b, "机器人 1.*");
  const third = await subscriber(b, { consumer: "机器人 1.*" });
  await third.caughtUp();
  expect(third.texts()).toEqual(["2"]);
  expect((await b.status()).consumers.map(({ name }) => name)).toEqual(["nats", "stdout"]);

  expect((await b.site.run(["forget", "--cluster", "机器人 1.*"])).stderr).toContain("stop its reader first");
  await leave(third, b, "机器人 1.*");
  const { consumers } = await jetstreamManager(outside.connection);
  expect(await consumers.list("streamd").next()).toMatchObject([
    { config: { ack_policy: "explicit" }, num_ack_pending: 0 },
  ]);
  expect((await b.site.run(["forget", "--cluster", "机器人 1.*"])).code).toBe(0);
  expect(await consumers.list("streamd").next()).toEqual([]);
  expect((await b.site.run(["forget", "--cluster", "机器人 1.*"])).stderr).toContain("no consumer named");
});

test("a frozen node's name is free within 15 s, and its reader is cut off when it wakes", async () => {
  const { a, b, say } = await cluster();
  await say("1");
  const first = await subscriber(a, { consumer: "bot" });
  await first.caughtUp();
  a.daemon.child.kill("SIGSTOP");
  const frozenAt = performance.now();
  const second = await subscriber(b, { consumer: "bot" });
  expect(performance.now() - frozenAt).toBeLessThan(15_000);
  a.daemon.child.kill("SIGCONT");
  await say("2", "3");
  await until(() => first.socket.readableEnded || first.socket.destroyed);
  await expect.poll(second.texts).toEqual(["1", "2", "3"]);
  expect(first.texts()).toEqual(["1"]);
});

test("a subscription outlasts a restart of NATS, and a line that is repeated is answered once", async () => {
  const { server, a, b, say, replies } = await cluster();
  const [seq] = await say("1", "2");
  const [named, nameless] = [await subscriber(a, { consumer: "bot" }), await subscriber(b)];
  await Promise.all([named.caughtUp(), nameless.caughtUp()]);
  await server.stop();
  expect((await named.send("respond", { seq, reply: "one" })).error.data).toEqual({ retryable: true });
  await server.start();
  await until(async () => (await named.send("respond", { seq, reply: "one" })).result);
  await named.ask("respond", { seq, reply: "one" });
  await until(async () => (await consumerOf(a, "bot")).position >= seq);
  await b.control.ask("respond", { cluster: true, consumer: "bot", seq, reply: "one" });
  await say("3");
  await expect
    .poll(() => [named.texts(), nameless.texts()])
    .toEqual([
      ["1", "2", "3"],
      ["1", "2", "3"],
    ]);
  expect(replies()).toEqual(["one"]);
});

test("skip works through any node, on an event that is held and on one that is still to come", async () => {
  const { a, b, say } = await cluster();
  const [one] = await say("1");
  const first = await subscriber(a, { consumer: "bot" });
  await first.caughtUp();
  expect((await b.site.run(["skip", "--cluster", "bot", String(one)])).code).toBe(0);
  await until(() => first.messages.some((line) => line.includes(`"skipped","params":{"seq":${one}}`)));
  await leave(first, a, "bot");
  const [, three] = await say("2", "3", "4");
  await b.control.ask("skip", { cluster: true, consumer: "bot", seq: three });
  const second = await subscriber(a, { consumer: "bot" });
  await second.caughtUp();
  expect(second.texts()).toEqual(["2", "4"]);
  expect((await b.site.run(["skip", "--cluster", "bot", "99"])).stderr).toContain("no event 99 yet");
});

test("the commands that a program runs take the stream's seqs, and those that cannot are refused", async () => {
  const { a, say, dingtalk } = await cluster();
  const script = join(a.site.folder, "bot.sh");
  writeFileSync(
    script,
    `while read -r line; do
      seq=$(printf %s "$line" | jq .seq)
      "${process.execPath}" "${BIN}" reply "$seq" "$(printf %s "$line" | jq -r .text)" >&2
      echo "{\\"seq\\":$seq}"
    done`,
  );
  const seqs = await say("1", "2", "3");
  a.site.cli(["exec", "--cluster", "--consumer", "sh", "--from", "oldest", "--type", "message", "--", "sh", script]);
  await until(() => dingtalk.replies.length === 3);
  expect(dingtalk.replies.map(({ chat, text }) => [chat, text])).toEqual(
    ["1", "2", "3"].map((text) => [`chat-${text}`, text]),
  );
  await expect
    .poll(async () => (await a.control.ask("outbox", { cluster: true })).map(({ seq }) => seq).reverse())
    .toEqual(seqs);

  const reader = await subscriber(a);
  for (const [method, params] of [
    ["history", {}],
    ["progress", { seq: 1 }],
    ["answer", { seq: 1, body: {} }],
    ["respond", { seq: 1, answer: {} }],
    ["outbox", { seq: 1 }],
  ] as const) {
    expect((await reader.send(method, params)).error.message).toContain("cannot be done with cluster");
  }
  for (const params of [{ answers: true }, { since: NOW }]) {
    expect((await a.control.send("subscribe", { cluster: true, ...params })).error.message).toContain("with cluster");
  }
  expect((await a.site.run(["tail", "--cluster", "--last", "3"])).code).toBe(2);
  expect((await a.site.run(["exec", "--cluster", "--answers", "--", "cat"])).code).toBe(2);

  const alone = new Site().configure({});
  await alone.start();
  expect(await alone.run(["tail", "--cluster"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("needs NATS"),
  });
});

test("a game reports another node's gift as fulfilled by the stream's seq", async () => {
  const server = await natsServer();
  const douyin = await simulate(new DouyinSimulator());
  const a = await new Node(server, "a", { game: douyin.settings() }).start();
  await a.becomes("game", "live");
  const b = await new Node(server, "b", { game: douyin.settings() }).start();
  douyin.pushUrl = await a.daemon.pushUrl("/game");
  const [id] = (await douyin.gift()).ids;
  const fulfil = '{seq, call: {action: "fulfil", params: {seqs: [.seq], stage: "handled"}}}';
  const exec = ["exec", "--cluster", "--consumer", "game", "--from", "oldest", "--type", "gift"];
  b.site.cli([...exec, "--", "jq", "-c", "--unbuffered", fulfil]);
  await expect.poll(() => JSON.stringify(douyin.callsTo(DouyinSimulator.paths.fulfil))).toContain(id);
});

test("what the stream drops unread, and what is no event, is a gap", async () => {
  const { a, say, outside } = await cluster();
  const first = await subscriber(a, { consumer: "bot", from: "now" });
  await leave(first, a, "bot");
  const seqs = await say("1", "2", "3");
  await outside.streams.purge("streamd", { seq: seqs[2] });
  await jetstream(outside.connection).publish("streamd.events.office.message", '{"seq":1,\n}');
  await say("4");
  const second = await subscriber(a, { consumer: "bot" });
  await second.caughtUp();
  expect(second.all.map(({ text, data }) => text ?? [data.from, data.to])).toEqual([
    [seqs[0], seqs[1]],
    "3",
    [seqs[2] + 1, seqs[2] + 1],
    "4",
  ]);
  await second.ask("ack", { seq: seqs[2] + 2 });
  expect(await consumerOf(a, "bot")).toMatchObject({ lag: 0 });
});

test("after the stream is replaced a bot misses nothing of the new one, and an old seq is refused", async () => {
  const { a, say, outside, replies, dingtalk } = await cluster();
  const bot = a.site.cli([...BOT, "--workers", "2", "--", ...ECHO]);
  await say("1", "2", "3");
  await until(() => replies().length === 3);
  const { id } = (await a.control.ask("status", { cluster: true })).journal;
  await until(async () => (await consumerOf(a, "bot")).lag === 0);
  await outside.streams.delete("streamd");
  dingtalk.message("4");
  await expect.poll(() => replies().sort(), { timeout: 40_000 }).toEqual(["1", "2", "3", "4"]);
  expect(bot.stderr).toContain("starting afresh");
  const stale = await a.site.run(["reply", "2", "late"], { env: { STREAMD_CLUSTER: id } });
  expect(stale).toMatchObject({ code: 1, stderr: expect.stringContaining("another stream") });
});

test("the package reads the cluster, and a token keeps its limits there", async () => {
  const { server, say, dingtalk, replies } = await cluster();
  const c = new Node(server, "c", {});
  const tokens = {
    bot: { secret: "a-secret-of-16-chars", can: "act", connectors: ["office"] },
    eye: { secret: "another-of-16-chars" },
  };
  c.site.configure(
    { office: dingtalk.settings() },
    { nats: { servers: [server.url], node: "c" }, api: { port: 0, tokens } },
  );
  await c.start();
  const url = `http://${(await c.daemon.logged(/API on (?:http:\/\/)?([\d.:]+)/))[1]}`;
  await say("1");
  const [bot, eye] = await Promise.all([tokens.bot, tokens.eye].map(({ secret }) => connect({ url, token: secret })));
  onTestFinished(() => void Promise.all([bot.close(), eye.close()]));
  for await (const event of bot.subscribe({ cluster: true, consumer: "echo", from: "oldest" })) {
    await bot.respond({ seq: event.seq, reply: event.text });
    break;
  }
  await expect.poll(replies).toEqual(["1"]);
  await expect(bot.reply({ seq: 1, text: "hidden" })).rejects.toThrow("of this token's connectors");
  expect((await bot.status()).consumers).toMatchObject([{ name: "bot/echo", lag: 0 }]);
  for await (const event of eye.subscribe({ cluster: true, from: "oldest", types: ["message"] })) {
    expect(JSON.stringify(event)).not.toContain('"sessionWebhook"');
    break;
  }
  expect((await eye.status()).consumers).toEqual([]);
});

test("after NATS comes back with less, a bot is given the events that take the lost ones' seqs", async () => {
  const { server, a, say, replies, dingtalk } = await cluster();
  const bot = a.site.cli([...BOT, "--", ...ECHO]);
  const settled = (count: number) =>
    until(async () => replies().length === count && (await consumerOf(a, "bot")).lag === 0, 60_000);
  await say("1");
  await settled(1);
  const tail = a.site.cli(["tail", "--cluster", "--from", "oldest"]);
  const [messages, copy] = [join(server.folder, "jetstream/$G/streams/streamd/msgs"), join(a.site.folder, "msgs")];
  await server.stop();
  cpSync(messages, copy, { recursive: true });
  await server.start();
  await say("2", "3", "4", "5");
  await settled(5);
  await server.stop();
  rmSync(messages, { recursive: true });
  cpSync(copy, messages, { recursive: true });
  await server.start();
  dingtalk.message("6");
  await settled(6);
  expect(replies()).toEqual(["1", "2", "3", "4", "5", "6"]);
  expect(bot.stderr).toContain("events may have been lost");
  await until(() => tail.events.at(-1).text === "6");
});

test("through kills of a pool and restarts of NATS, each question is answered once, in its chat's order", async () => {
  const { server, a, dingtalk } = await cluster();
  const exec = [...BOT, "--workers", "3"];
  const start = () => a.site.cli([...exec, "--", ...ECHO]);
  const asked = Array.from({ length: 600 }, (_, n) => ({ chat: `chat-${n % 7}`, text: String(n) }));
  let bot = start();
  for (let round = 0; round < 6; round++) {
    for (const { chat, text } of asked.slice(100 * round, 100 * round + 100))
      dingtalk.message(text, { chat: { id: chat } });
    await until(() => dingtalk.replies.length > 100 * round + 10, 60_000);
    if (round % 2) {
      await server.stop("SIGINT");
      await server.start();
    } else {
      await bot.stop("SIGKILL");
      bot = start();
    }
  }
  await until(async () => dingtalk.replies.length >= asked.length && (await a.status()).outbox.waiting === 0, 60_000);
  const byChat = (all) => all.map(({ chat, text }) => ({ chat, text })).sort((x, y) => x.chat.localeCompare(y.chat));
  expect(byChat(dingtalk.replies)).toEqual(byChat(await streamOrder(server)));
});

test("on three servers, of which each in turn is killed, each question is answered once", async () => {
  const servers = await threeServers();
  const dingtalk = await simulate(new DingTalkSimulator());
  const nats = { servers: servers.map(({ url }) => url), replicas: 3 };
  const a = await new Node(servers[0], "a", { office: dingtalk.settings() }, nats).start();
  await a.becomes("office", "live");
  await a.daemon.logged(/created stream/);
  a.site.cli([...BOT, "--workers", "3", "--", ...ECHO]);
  const asked: string[] = [];
  async function askSome() {
    for (let n = 0; n < 50; n++) {
      asked.push(String(asked.length));
      dingtalk.message(asked.at(-1), { chat: { id: `chat-${n % 7}` } });
    }
    await until(() => dingtalk.replies.length > asked.length - 40, 60_000);
  }
  for (const server of servers) {
    await askSome();
    await server.stop("SIGKILL");
    await askSome();
    await server.start();
  }
  await until(async () => dingtalk.replies.length >= asked.length && (await a.status()).outbox.waiting === 0, 60_000);
  expect(dingtalk.replies.map(({ text }) => text).sort()).toEqual(asked.sort());
});

async function streamOrder(server) {
  const events = (await (await remote(server)).messages()).map(({ event }) => event);
  return events.flatMap(({ type, chat, text }) => (type === "message" ? { chat: chat.id, text } : []));
}
