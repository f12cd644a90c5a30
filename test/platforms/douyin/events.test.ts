import { expect, test } from "vitest";
import { eventsOf } from "../../../src/platforms/douyin/events.js";
import { LimitExceeded } from "../../../src/support/limits.js";
import { nested } from "../bench.js";

const read = (topic: string, text: string) => eventsOf({ roomId: "r1", topic, text, meta: {} });

test("a batch gives an event for each item, with that item's own text", () => {
  const first =
    '{"msg_id":"1","sec_openid":"u","nickname":"风","avatar_url":"a.png","content":" a,]b ","timestamp":1700000000}';
  const second = '{"msg_id":7400000000000000123}';
  expect(read("live_comment", `[${first} , ${second}]`)).toEqual([
    {
      type: "message",
      topic: "live_comment",
      id: "1",
      time: 1700000000000,
      chat: { id: "r1" },
      user: { id: "u", name: "风", avatar: "a.png" },
      text: "a,]b",
      meta: {},
      data: first,
    },
    expect.objectContaining({ id: "7400000000000000123", data: second }),
  ]);
});

test.each([
  [
    "live_gift",
    { sec_gift_id: "rose", gift_num: 3, gift_value: "30" },
    { gift: { id: "rose", count: 3, value: 30, unit: "fen", test: undefined } },
  ],
  ["live_gift", { test: true }, { type: "gift", gift: { test: true } }],
  ["live_like", { like_num: "12", timestamp: "1700000000123" }, { type: "like", likes: 12, time: 1700000000123 }],
  ["live_like", { like_num: 12 }, { likes: 12 }],
  ["live_fansclub", { content: "x" }, { type: "notice", topic: "live_fansclub", text: undefined }],
  ["live_comment", null, { type: "message", data: "null" }],
])("%s %j", (topic, item, expected) => {
  expect(read(topic, JSON.stringify([item]))).toMatchObject([expected]);
});

test("an item outside a list is taken, and an empty list gives nothing", () => {
  expect([read("live_like", '{"msg_id":"1"}'), read("live_like", "[]")]).toMatchObject([[{ id: "1" }], []]);
});

test.each([
  ["cut short", "[{"],
  ["empty", ""],
  ["a number", "7"],
  ["of more items than real ones could number", `[${"0,".repeat(50_000)}0]`],
])("a body that is %s is kept as unparsed", (_, raw) => {
  expect(read("live_gift", raw)).toMatchObject([
    { topic: "unparsed", chat: { id: "r1" }, data: JSON.stringify({ raw }) },
  ]);
});

test("a body nested too deep is refused", () => {
  expect(() => read("live_gift", nested(201))).toThrow(LimitExceeded);
});
