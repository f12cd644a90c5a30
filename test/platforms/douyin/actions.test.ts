import { afterEach, expect, test, vi } from "vitest";
import { douyin as platform } from "../../../src/platforms/douyin/index.js";
import { DouyinSimulator } from "../../../src/simulators/douyin/index.js";
import { simulate } from "../../e2e/harness.js";
import { acting } from "../acting.js";

const { paths } = DouyinSimulator;
const SETTINGS = { appId: "id", appSecret: "secret", pushSecret: "push" };
const EVENTS = [
  { type: "gift", topic: "live_gift", id: "g1", chat: { id: "1" } },
  { type: "message", topic: "live_comment", id: "c1", chat: { id: "2" } },
  { type: "gift", topic: "live_gift", id: "g2", chat: { id: "1" } },
  { type: "system", topic: "room_ended", id: "e", chat: { id: "1" } },
];
const eventAt = (seq: number) => EVENTS[seq - 1];

afterEach(() => void vi.useRealTimers());

async function rig() {
  const douyin = await simulate(new DouyinSimulator());
  return { douyin, ...acting(platform, douyin.settings(), { eventAt }) };
}

test("fulfil reports events by seq, one call a room, and renews a stale token", async () => {
  const { douyin, call } = await rig();
  expect(await call("fulfil", { seqs: [1, 2, 3], stage: "received" })).toEqual({ reported: 3 });
  expect(douyin.callsTo(paths.fulfil)).toHaveLength(2);
  douyin.expireTokens();
  await call("fulfil", { events: [{ roomId: "3", id: "old", topic: "live_gift" }], stage: 2 });

  expect(douyin.fulfilments.map(Object.values)).toEqual([
    ["1", "g1", 1],
    ["1", "g2", 1],
    ["2", "c1", 1],
    ["3", "old", 2],
  ]);
  expect(douyin.callsTo(paths.token)).toHaveLength(2);
});

test("top_gift gives what was pinned, or Douyin's refusal; so does a bad launch token", async () => {
  const { douyin, call } = await rig();
  const params = { roomId: douyin.roomId, giftIds: ["a", "b"] };
  expect(await call("top_gift", params)).toEqual({ success_top_gift_id_list: ["a", "b"] });
  douyin.expireTokens();
  douyin.setRoom("ended");

  await expect(call("top_gift", params)).rejects.toMatchObject({ platformCode: 50030, retryable: false });
  await expect(call("watch", { token: "expired" })).rejects.toThrow("token is invalid or expired");
});

test.each([
  ["watch", {}, "either roomId or token"],
  ["watch", { roomId: "7.4e+18" }, "written out in full"],
  ["unwatch", {}, "roomId is missing"],
  ["top_gift", { roomId: "1", giftIds: Array(7).fill("a") }, "giftIds must hold 1 to 6"],
  ["fulfil", { seqs: [1], stage: "done" }, "received or handled"],
  ["fulfil", { seqs: [1, 4], stage: "handled" }, "event 4 is not one that a room sent"],
])("%s is refused before anything is sent (%#)", async (name, params, message) => {
  const http = vi.fn();
  await expect(acting(platform, SETTINGS, { http, eventAt }).call(name, params)).rejects.toThrow(message);
  expect(http).not.toHaveBeenCalled();
});

test("actions keep to ten a second", async () => {
  vi.useFakeTimers();
  const http = vi.fn(async () => ({ status: 200, headers: {}, body: { data: { access_token: "token" } } }));
  const { call } = acting(platform, SETTINGS, { http, eventAt });
  const reports = Promise.all(Array.from({ length: 15 }, () => call("fulfil", { seqs: [1], stage: 1 })));

  await vi.advanceTimersByTimeAsync(999);
  expect(http).toHaveBeenCalledTimes(1 + 10);
  await vi.advanceTimersByTimeAsync(1);
  expect(await reports).toHaveLength(15);
});
