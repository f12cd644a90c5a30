import { describe, expect, test } from "vitest";
import { PlatformError } from "../../../src/net/platform-error.js";
import { subscriptionsOf, Topic } from "../../../src/platforms/dingtalk/config.js";
import { Stream } from "../../../src/platforms/dingtalk/stream.js";
import { Bench, EPOCH, nested } from "../bench.js";

const opens = (socket) => ({ kind: "opened", socket });
const closes = (socket, oversized = false) => ({ kind: "closed", socket, reason: "reset", oversized });

class Rig extends Bench<Stream> {
  handshake: (socket: number) => unknown = opens;
  answersPings = true;
  ticket = (task): unknown => ({ kind: "ticket", url: `ws://dingtalk/?ticket=${this.all("task").length}`, task });

  constructor(connections = 1, checkpoint?: unknown) {
    super(new Stream(connections, subscriptionsOf(["messages", "cards", "events"]), checkpoint));
    this.react = (effect) => {
      if (effect.task?.kind === "ticket") return this.ticket(effect.task);
      if (effect.do === "open") return this.handshake(effect.socket);
      return effect.do === "ping" && this.answersPings ? { kind: "pong", socket: effect.socket } : undefined;
    };
  }

  frame(type: string, headers: object, data = "{}", socket = 1) {
    return this.feed({ kind: "frame", socket, data: Buffer.from(JSON.stringify({ type, headers, data })) });
  }
  event(id: string, socket = 1, data = "{}") {
    return this.frame("EVENT", { topic: "*", eventType: "t", eventId: id, messageId: `to-${id}` }, data, socket);
  }
  disconnect(socket = 1) {
    return this.frame("SYSTEM", { topic: "disconnect" }, "{}", socket);
  }
  get acks() {
    return this.sent.map(({ socket, headers, data }) => [socket, headers.messageId, JSON.parse(data)]);
  }
}

const live = (connections = 1) => new Rig(connections).pass(1000);
const SUCCESS = { status: "SUCCESS", message: "success" };

describe("dialling", () => {
  test("a first start goes live with no gap", () => {
    const rig = live();
    expect(rig.last("report").state).toBe("live");
    expect(rig.gaps).toEqual([]);
  });

  test("each connection has a ticket of its own", () => {
    const rig = live(3).pass(60_000);
    expect(rig.all("open").map(({ url }) => url.split("=")[1])).toEqual(["1", "2", "3"]);
  });

  test("every handshake refused for a minute: one attempt at a time, backing off, then one socket", () => {
    const rig = new Rig();
    rig.handshake = (socket) => (rig.now < 60_000 ? closes(socket) : opens(socket));
    rig.pass(600_000);
    expect(rig.timesOf("open")).toEqual([0, 1000, 3000, 7000, 15_000, 30_000, 45_000, 60_000]);
    expect(rig.timesOf("task")).toEqual(rig.timesOf("open"));
    expect(rig.last("report").state).toBe("live");
  });

  test("jitter lengthens a wait, to 30 s at most", () => {
    const rig = Object.assign(new Rig(), { chance: 1, handshake: closes }).pass(90_000);
    expect(rig.timesOf("open")).toEqual([0, 2000, 6000, 14_000, 30_000, 60_000, 90_000]);
  });

  test("a handshake that never answers is given up after 10 s, and tried again", () => {
    const rig = Object.assign(new Rig(), { handshake: () => undefined }).pass(11_000);
    expect(rig.all("close")).toMatchObject([{ socket: 1, at: 10_000 }]);
    expect(rig.timesOf("open")).toEqual([0, 11_000]);
  });

  test("refused credentials are named, and rest for a minute", () => {
    const error = new PlatformError("credentials", "check clientId and clientSecret");
    const rig = Object.assign(new Rig(), { ticket: (task) => ({ kind: "failed", task, error }) }).pass(125_000);
    expect(rig.timesOf("task")).toEqual([0, 61_000, 123_000]);
    expect(rig.last("report")).toMatchObject({ state: "failed", problem: error.message });
  });

  test.each([1, 3])("with %i connections, sockets that close as soon as they open are backed off from", (count) => {
    const rig = new Rig(count);
    rig.handshake = (socket) => rig.feed(opens(socket)) && closes(socket);
    expect(rig.pass(60_000).all("open").length).toBeLessThan(15);
  });

  test("events on one socket do not hurry the dials of another that is refused", () => {
    const rig = Object.assign(new Rig(2), { handshake: (socket) => (socket === 1 ? opens(socket) : closes(socket)) });
    for (let second = 0; second < 60; second++) rig.pass(1000).event(`e${second}`);
    expect(rig.all("open").length).toBeLessThan(10);
    expect(rig.last("report").state).toBe("live");
  });
});

describe("acknowledging", () => {
  test("an event and a message each get their own kind of ack, and only once stored", () => {
    const rig = live();
    rig.event("e1");
    rig.frame("CALLBACK", { topic: Topic.messages, messageId: "to-m1" }, '{"msgId":"m1"}');
    expect([rig.ids, rig.acks]).toEqual([["e1", "m1"], []]);
    rig.commit();
    expect(rig.acks).toEqual([
      [1, "to-e1", SUCCESS],
      [1, "to-m1", { response: null }],
    ]);
  });

  test("after a failed write an event hears LATER, and a callback nothing", () => {
    const rig = live();
    rig.event("e1");
    rig.frame("CALLBACK", { topic: Topic.messages, messageId: "to-m1" }, '{"msgId":"m1"}');
    rig.commit("refused");
    expect(rig.acks).toMatchObject([[1, "to-e1", { status: "LATER" }]]);
  });

  test.each([
    [{ cardData: { cardParamMap: { done: "yes" } } }, { cardData: { cardParamMap: { done: "yes" } } }],
    [undefined, {}],
  ])("a card is put as a question, and the answer %j becomes the response", (response, expected) => {
    const rig = live();
    const [{ task }] = rig.frame("CALLBACK", { topic: Topic.cards, messageId: "to-c1" });
    expect([task.event.type, rig.acks]).toEqual(["card", []]);
    rig.feed({ ...task, kind: "answer", response });
    expect(rig.acks).toEqual([[1, "to-c1", { response: expected }]]);
  });

  test("a ping and a topic not subscribed are answered at once, and not stored", () => {
    const rig = live();
    rig.frame("SYSTEM", { topic: "ping", messageId: "p" }, '{"opaque":"o"}');
    rig.frame("CALLBACK", { topic: "/v1.0/other", messageId: "x" });
    expect(rig.sent).toMatchObject([{ code: 200, data: '{"opaque":"o"}' }, { code: 404 }]);
    expect(rig.events).toEqual([]);
  });

  test("a message past the quota is stored, and the operator is told", () => {
    const rig = live();
    rig.frame("CALLBACK", { topic: Topic.messages }, '{"msgId":"m1","errorCode":20001}');
    expect(rig.ids).toEqual(["m1"]);
    expect(rig.last("report")).toMatchObject({ state: "live", problem: expect.stringContaining("quota") });
  });

  test("a payload nested too deep is kept as text and acknowledged, so that the new socket does not get it again", () => {
    const rig = live();
    rig.event("deep", 1, nested(201));
    expect([rig.acks, rig.all("close")]).toEqual([[], []]);
    rig.commit();
    expect(rig.gaps[0].reason).toContain("limit of 200");
    expect(JSON.parse(rig.events[1].data).raw).toBe(nested(201));
    expect(rig.effects.slice(-3).map((effect) => effect.do)).toEqual(["send", "close", "report"]);
    expect(rig.pass(1000).all("open")).toHaveLength(2);
  });
});

describe("disconnect", () => {
  test("the replacement opens at once while the old socket drains, with no gap and no third socket", () => {
    const rig = live().pass(4000);
    rig.disconnect();
    rig.pass(0).event("late", 1);
    rig.commit();
    expect(rig.acks).toEqual([[1, "to-late", SUCCESS]]);
    rig.pass(10_000).feed(closes(1));
    expect(rig.pass(60_000).timesOf("open")).toEqual([0, 5000]);
    expect(rig.gaps).toEqual([]);
  });

  test("an old socket that DingTalk never closes is closed by us", () => {
    const rig = live();
    rig.disconnect();
    expect(rig.pass(60_000).all("close")).toMatchObject([{ socket: 1, at: 16_000 }]);
    expect(rig.gaps).toEqual([]);
  });

  test("a slow replacement leaves a gap, from the disconnect on", () => {
    const rig = live();
    rig.handshake = () => undefined;
    rig.disconnect();
    rig.pass(5000).feed(opens(2));
    expect(rig.gaps).toMatchObject([{ since: 1000 }]);
  });

  test("a disconnect on every new socket is backed off from", () => {
    const rig = new Rig();
    rig.handshake = (socket) => void (rig.feed(opens(socket)) && rig.disconnect(socket));
    expect(rig.pass(60_000).all("open").length).toBeLessThan(14);
  });
});

describe("losing a socket", () => {
  test("a silent socket that answers pings is kept", () => {
    const rig = live().pass(3_600_000);
    expect(rig.timesOf("ping").slice(0, 3)).toEqual([15_000, 30_000, 45_000]);
    expect(rig.all("open")).toHaveLength(1);
  });

  test("a dead one is found within 40 s, and the gap runs from when it was last heard", () => {
    const rig = Object.assign(live(), { answersPings: false });
    rig.event("e1");
    rig.pass(30_000);
    expect([rig.timesOf("ping"), rig.timesOf("close"), rig.timesOf("open")]).toEqual([[16_000], [26_000], [0, 26_000]]);
    expect(rig.gaps).toEqual([{ reason: "there was no socket to DingTalk", since: 1000 }]);
  });

  test("one of two that breaks while busy is replaced, with no gap", () => {
    const rig = live(2);
    rig.feed(closes(1));
    expect(rig.last("report").state).toBe("live");
    expect(rig.pass(1000).all("open")).toHaveLength(3);
    expect(rig.gaps).toEqual([]);
  });

  test("one of two that is reset after a silence may have swallowed pushes, and leaves a gap", () => {
    const rig = live(2).pass(9000);
    rig.feed(closes(1));
    expect(rig.gaps).toMatchObject([{ since: 0 }]);
  });

  test("an oversized frame leaves a gap, even beside another socket", () => {
    const rig = live(2);
    rig.feed(closes(1, true));
    expect(rig.gaps).toHaveLength(1);
  });

  test("a restart leaves a gap from the last checkpoint", () => {
    const { checkpoint } = live().pass(100_000);
    expect(checkpoint).toEqual({ heardAt: EPOCH + 90_000 });
    expect(new Rig(1, checkpoint).pass(0).gaps).toMatchObject([{ since: 90_000 }]);
  });
});
