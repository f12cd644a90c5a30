import { expect, test, vi } from "vitest";
import { kook as platform } from "../../../src/platforms/kook/index.js";
import { type KookOptions, KookSimulator } from "../../../src/simulators/kook/index.js";
import { simulate } from "../../e2e/harness.js";
import { acting } from "../acting.js";

const CREATE = "/api/v3/message/create";
const SEND = { channelId: "1", text: "hi" };

async function rig(options?: KookOptions) {
  const kook = await simulate(new KookSimulator(options));
  const sent = () => kook.calls.map(({ path, json }) => [path.replace("/api/v3/", ""), json]);
  return { kook, sent, ...acting(platform, kook.settings()) };
}

test("a reply goes to the channel or the person, and text is never KMarkdown or a mention", async () => {
  const { sent, call, reply } = await rig();
  await reply({ chat: { id: "1", direct: false } }, "(met)all(met) @全体成员");
  await reply({ chat: { id: "2", direct: true } }, "**hi** @全体成员", "markdown");
  expect(await call("send", { userId: 3, text: "hi", quote: "m1" })).toHaveProperty("msg_id");

  expect(sent()).toEqual([
    ["message/create", { target_id: "1", type: 1, content: "(met)all(met) @\u200b全体成员" }],
    ["direct-message/create", { target_id: "2", type: 9, content: "**hi** @全体成员" }],
    ["direct-message/create", { target_id: "3", type: 1, content: "hi", quote: "m1" }],
  ]);
  await expect(reply({}, "hi")).rejects.toThrow("nowhere to reply");
});

test("update, delete and react work on channel and direct messages", async () => {
  const { sent, call } = await rig();
  await call("update", { messageId: "m", text: "(met)all(met)" });
  await call("update", { messageId: "m", text: "**hi**", format: "markdown", direct: true });
  await call("delete", { messageId: "m" });
  await call("react", { messageId: "m", emoji: "👍", direct: true });

  expect(sent()).toEqual([
    ["message/update", { msg_id: "m", content: String.raw`\(met\)all\(met\)` }],
    ["direct-message/update", { msg_id: "m", content: "**hi**" }],
    ["message/delete", { msg_id: "m" }],
    ["direct-message/add-reaction", { msg_id: "m", emoji: "👍" }],
  ]);
});

test("upload sends the bytes as a file, whose name cannot break out of its header", async () => {
  const { kook, call } = await rig();
  expect(await call("upload", { name: 'a"\r\n.txt', base64: btoa("content") })).toHaveProperty("url");
  expect(kook.calls[0].body).toMatch(/filename="a%22%0D%0A.txt"\r\n.*\r\n\r\ncontent\r\n/);
});

test("request takes a path in any usual spelling, encodes its query, and joins pages", async () => {
  const { kook, call } = await rig({ guilds: 120 });
  for (const path of ["user/me", "/user/me", "/api/v3/user/me"]) {
    expect(await call("request", { method: "GET", path })).toMatchObject({ id: KookSimulator.bot.id });
  }
  const { items } = await call("request", { method: "GET", path: "guild/list", query: { q: "a&b" }, allPages: true });

  expect(new Set(items.map(({ id }) => id)).size).toBe(120);
  expect(kook.calls.at(-1)?.query).toEqual({ q: "a&b", page: "3" });
});

test.each([
  ["send", { text: "hi" }, "either channelId or userId"],
  ["send", { ...SEND, text: "x".repeat(8001) }, "at most 8000 characters"],
  ["update", { messageId: "m", text: "*".repeat(4001) }, "once its markup is escaped"],
  ["react", { messageId: "m" }, "emoji is missing"],
  ["upload", { name: "a", base64: "not base64!" }, "must be base64"],
  ["request", { method: "POST", path: "guild/list", allPages: true }, "only with GET"],
])("%s is refused before anything is sent (%#)", async (name, params, message) => {
  const http = vi.fn();
  await expect(acting(platform, { token: "t" }, { http }).call(name, params)).rejects.toThrow(message);
  expect(http).not.toHaveBeenCalled();
});

test("a burst keeps its order and never meets a 429", async () => {
  const { kook, call } = await rig({ rateLimit: { calls: 3, seconds: 1 } });
  const texts = ["a", "b", "c", "d", "e"];
  await Promise.all(texts.map((text) => call("send", { ...SEND, text })));

  expect(kook.replies.map(({ text }) => text)).toEqual(texts);
  expect(kook.throttled).toBe(0);
});

test("a refusal is passed on, and only a read is repeated when its outcome is unknown", async () => {
  const { kook, call } = await rig();
  kook.script(CREATE, { body: { code: 40300, message: "没有权限" } });
  kook.script(CREATE, "reset");
  kook.script("/api/v3/user/me", "reset");

  await expect(call("send", SEND)).rejects.toMatchObject({
    platformCode: 40300,
    message: "KOOK answered 40300: 没有权限",
  });
  await expect(call("send", SEND)).rejects.toMatchObject({ kind: "unknown" });
  expect(kook.callsTo(CREATE)).toHaveLength(2);
  expect(await call("request", { method: "GET", path: "user/me" })).toHaveProperty("id");
});
