import { deflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { readSignal } from "../../../src/platforms/kook/signals.js";

const read = (text: string) => readSignal(Buffer.from(text), "bot");
const eventOf = (d: unknown) => read(JSON.stringify({ s: 0, sn: 5, d })).event;
const system = (type: string, body: object, channel_type = "GROUP") => ({
  type: 255,
  channel_type,
  extra: { type, body },
});

test.each([
  ['{"s":1,"d":{"code":0,"session_id":"a"}}', { kind: "hello", code: 0, sessionId: "a" }],
  ['{"s":"1","d":{"sessionId":"a"}}', { kind: "hello", code: 0, sessionId: "a" }],
  ['{"s":3}', { kind: "pong" }],
  ['{"s":5,"d":{"code":40108}}', { kind: "reconnect", code: 40108 }],
  ['{"s":6,"d":{"session_id":"a"}}', { kind: "resumed", sessionId: "a" }],
  ['{"s":0,"sn":"7","d":{}}', { kind: "event", sn: 7 }],
  ['{"s":0,"sn":0,"d":{}}', { kind: "event", sn: undefined }],
  ['{"s":0}', { kind: "event", sn: undefined, event: { data: "null" } }],
])("%s is read, compressed or not", (text, expected) => {
  expect(read(text)).toMatchObject(expected);
  expect(readSignal(deflateSync(text), "bot")).toEqual(read(text));
});

test.each(["{cut", '{"s":99}'])("%s is unparsed, under the same id each time it comes", (raw) => {
  expect(read(raw).event).toMatchObject({
    topic: "unparsed",
    id: expect.any(String),
    data: JSON.stringify({ raw }),
  });
  expect(read(raw)).toEqual(read(raw));
});

test("a KMarkdown message gives its plain text", () => {
  const author = { nickname: "", username: "阿狸", avatar: "a.png", bot: false };
  const d = {
    type: 9,
    channel_type: "GROUP",
    target_id: "c1",
    author_id: "u1",
    content: "**开黑**",
    msg_id: "m1",
    msg_timestamp: 1700000000123,
    extra: { channel_name: "大厅", author, kmarkdown: { raw_content: " 开黑 " } },
  };
  expect(eventOf(d)).toEqual({
    type: "message",
    topic: "kmarkdown",
    id: "m1",
    time: 1700000000123,
    chat: { id: "c1", name: "大厅", direct: false },
    user: { id: "u1", name: "阿狸", avatar: "a.png", bot: false },
    text: "开黑",
    meta: { sn: 5 },
    data: JSON.stringify(d),
  });
});

test.each([
  [
    "a direct message",
    { type: 1, channel_type: "PERSON", target_id: "bot", author_id: "u1" },
    { chat: { id: "u1", direct: true } },
  ],
  ["the bot's own message", { type: 1, author_id: "bot" }, { self: true }],
  ["an image", { type: 2, content: "https://img.example/a.png" }, { type: "message", topic: "image", text: undefined }],
  ["an item", { type: 12, content: { data: {} } }, { type: "message", topic: "item", text: undefined }],
  [
    "a reaction",
    system("added_reaction", { user_id: "u1", channel_id: "c1" }),
    { type: "notice", topic: "added_reaction", user: { id: "u1" }, chat: { id: "c1", direct: false } },
  ],
  [
    "a click in a channel",
    system("message_btn_click", { user_id: "u1", target_id: "c1", channel_type: "GROUP" }, "PERSON"),
    { type: "card", chat: { id: "c1", direct: false } },
  ],
  [
    "a click in a direct chat",
    system("message_btn_click", { user_id: "u1", target_id: "x", channel_type: "PERSON" }, "PERSON"),
    { type: "card", chat: { id: "u1", direct: true } },
  ],
  [
    "a guild's event",
    { ...system("joined_guild", {}), target_id: "guild" },
    { topic: "joined_guild", chat: undefined },
  ],
])("%s", (_, d, expected) => {
  expect(eventOf(d)).toMatchObject(expected);
});

test.each([
  [{ type: 77, novel: [1] }, "77"],
  [{ type: 255 }, "255"],
  [{ extra: "text" }, "unknown"],
  [[1, 2], "unknown"],
])("%j, of an unknown type and with fields missing, is a notice with its payload whole", (d, topic) => {
  expect(eventOf(d)).toMatchObject({ type: "notice", topic, data: JSON.stringify(d) });
});

test("every digit is kept, and verify_token is not", () => {
  const { event } = read('{"s":0,"sn":1,"d":{"verify_token":"v","type":1,"target_id":7420518836019254123}}');
  expect([event.data, event.chat.id]).toEqual(['{"type":1,"target_id":7420518836019254123}', "7420518836019254123"]);
});
