import fc from "fast-check";
import { expect, test } from "vitest";
import { toEntry } from "../../../src/connector/line.js";
import { readCallback } from "../../../src/platforms/tencent/events.js";
import { Voices } from "../../../src/platforms/tencent/voices.js";

const SAID = "Group.CallbackAfterSendMsg";
const text = (Text) => ({ MsgType: "TIMTextElem", MsgContent: { Text } });

function read(command, body, voices = new Voices("bot")) {
  const query = new URLSearchParams({ CallbackCommand: command, ClientIP: "10.0.0.9", OptPlatform: "iOS", Sign: "s" });
  return readCallback(typeof body === "string" ? body : JSON.stringify(body), query, voices).event;
}

test("a message keeps its body's own text, and no signature", () => {
  const body = `{"GroupId":"r1", "From_Account":144115233775727695,"MsgId":"m1","EventTime":"1670574414123",
    "MsgBody":${JSON.stringify([text(" hello"), { MsgType: "TIMFaceElem", MsgContent: {} }, text(" world ")])}}`;
  expect(read(SAID, body)).toEqual({
    type: "message",
    topic: SAID,
    id: "m1",
    time: 1670574414123,
    chat: { id: "r1" },
    user: { id: "144115233775727695" },
    text: "hello world",
    meta: { clientIp: "10.0.0.9", optPlatform: "iOS" },
    data: body,
  });
});

test("a gift is worth its count times its price, and has no id to be taken for a copy by", () => {
  const GiftWater = { From_Account: "fan", Time: 1703589922, GiftId: "rose", Count: "3", Coins: 10 };
  expect(read("Live.CallbackBeforeSendGift", { Operator_Account: "bot", RoomId: "r1", GiftWater })).toMatchObject({
    type: "gift",
    id: undefined,
    self: undefined,
    time: 1703589922000,
    user: { id: "fan" },
    gift: { id: "rose", count: 3, value: 30, unit: "coin" },
  });
});

test("a future callback is a notice, and does not take the id of the message that it is about", () => {
  const event = read("Group.CallbackAfterReaction", { GroupId: "r1", MsgId: "m1" });
  expect(event).toMatchObject({ type: "notice", topic: "Group.CallbackAfterReaction", id: undefined });
});

test("members who enter together have no user", () => {
  const MemberList = [{ Member_Account: "a" }, { Member_Account: "b" }];
  expect(read("Live.CallbackAfterMemberStateChanged", { MemberList }).user).toBeUndefined();
});

test("a message is our own if the admin wrote it, or sent it as an account that we have spoken as", () => {
  const voices = new Voices("bot");
  const self = (From_Account, Operator_Account) => read(SAID, { From_Account, Operator_Account }, voices).self;
  expect([self("bot", "bot"), self("mascot", "bot")]).toEqual([true, undefined]);
  voices.note({ Sender_Account: "mascot" });
  expect([self("mascot", "bot"), self("mascot", "mascot")]).toEqual([true, undefined]);
  for (let n = 0; n < 1000; n++) voices.note({ Sender_Account: `extra${n}` });
  expect([self("mascot", "bot"), self("extra0", "bot")]).toEqual([undefined, true]);
  expect(read(SAID, {}, new Voices(undefined)).self).toBeUndefined();
});

test.each(["", "{", "[]", "null"])("the body %j is unparsed", (raw) => {
  expect(read(SAID, raw)).toMatchObject({ topic: "unparsed", meta: { command: SAID }, data: JSON.stringify({ raw }) });
});

test("fields of any type still make a line", () => {
  const names = ["RoomInfo", "RoomId", "GiftWater", "MsgBody", "MsgId", "EventTime", "MemberList", "From_Account"];
  const bodies = fc.dictionary(fc.constantFrom(...names), fc.jsonValue({ maxDepth: 2 }));
  const lines = fc.property(bodies, (body) => {
    const { rest } = toEntry({ connector: "live", platform: "tencent" }, read(SAID, body), 0);
    expect(JSON.stringify(JSON.parse(`{${rest}`).data)).toBe(JSON.stringify(body));
  });
  fc.assert(lines, { seed: 4 });
});
