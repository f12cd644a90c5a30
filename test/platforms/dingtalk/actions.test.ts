import { afterEach, expect, test, vi } from "vitest";
import { dingtalk } from "../../../src/platforms/dingtalk/index.js";
import { DingTalkSimulator } from "../../../src/simulators/dingtalk/index.js";
import { simulate } from "../../e2e/harness.js";
import { acting } from "../acting.js";

const { paths } = DingTalkSimulator;
const GROUP = { conversationId: "cid1", text: "hi" };
const SETTINGS = { clientId: "id", clientSecret: "secret" };
const ok = (body: object) => ({ status: 200, headers: {}, body });

afterEach(() => void vi.useRealTimers());

async function rig(settings = {}) {
  const ding = await simulate(new DingTalkSimulator());
  return { ding, ...acting(dingtalk, { ...ding.settings(), ...settings }) };
}

function said(data: object = {}, direct = false) {
  const sessionWebhook = "https://oapi.dingtalk.com/robot/sendBySession?session=abc";
  const fresh = { sessionWebhook, sessionWebhookExpiredTime: Date.now() + 60_000, senderStaffId: "staff1" };
  return { chat: { id: "cid1", direct }, data: { ...fresh, ...data } };
}

test("send writes to a group or to users, as text unless markdown is asked for", async () => {
  const { ding, call } = await rig();
  await call("send", { ...GROUP, text: '**@all** "x"' });
  await call("send", { userIds: ["a", 17], text: "# Title\nbody", format: "markdown" });

  expect(ding.callsTo(paths.groupSend)[0].json).toEqual({
    robotCode: ding.settings().clientId,
    openConversationId: "cid1",
    msgKey: "sampleText",
    msgParam: JSON.stringify({ content: '**@all** "x"' }),
  });
  expect(ding.callsTo(paths.userSend)[0].json).toMatchObject({
    userIds: ["a", "17"],
    msgKey: "sampleMarkdown",
    msgParam: JSON.stringify({ title: "Title", text: "# Title\nbody" }),
  });
  expect(await call("download", { downloadCode: "c1" })).toEqual({ downloadUrl: `${ding.url}/files/c1` });
});

test.each([
  ["send", { text: "hi" }, "either conversationId or userIds"],
  ["send", { ...GROUP, userIds: ["a"] }, "either conversationId or userIds"],
  ["send", { userIds: Array(21).fill("a"), text: "hi" }, "at most 20 users"],
  ["send", { ...GROUP, text: "字".repeat(5000) }, "15000 bytes"],
  ["download", {}, "downloadCode is missing"],
  ["request", { method: "FETCH", path: "/x" }, "method must be GET"],
])("%s is refused before anything is sent (%#)", async (name, params, message) => {
  const http = vi.fn();
  await expect(acting(dingtalk, SETTINGS, { http }).call(name, params)).rejects.toThrow(message);
  expect(http).not.toHaveBeenCalled();
});

test("a reply goes by the session webhook, with no mention and no token", async () => {
  const { ding, reply } = await rig();
  ding.script(paths.webhook, { body: { errcode: 0 } });
  await reply(said(), "@all hi");

  expect(ding.calls).toMatchObject([{ path: paths.webhook, query: { session: "abc" } }]);
  expect(ding.calls[0].json).toEqual({ msgtype: "text", text: { content: "@all hi" } });
});

test("a reply falls back to the robot once the webhook has expired, by the clock or by DingTalk's word", async () => {
  const { ding, reply } = await rig();
  const past = { sessionWebhookExpiredTime: Date.now() - 1 };
  await reply(said(past, true), "direct");
  expect(ding.callsTo(paths.webhook)).toEqual([]);
  await reply(said(), "group");

  expect(ding.callsTo(paths.webhook)).toHaveLength(1);
  expect(ding.replies).toEqual([
    { chat: "staff1", text: "direct" },
    { chat: "cid1", text: "group" },
  ]);
  await expect(reply(said({ ...past, senderStaffId: "" }, true), "hi")).rejects.toThrow("no staff id");
  await expect(reply({ data: {} }, "hi")).rejects.toThrow("nowhere to reply");
});

test("a webhook that is not DingTalk's own is not used", async () => {
  const http = vi.fn(async () => ok({ accessToken: "token" }));
  const { reply } = acting(dingtalk, SETTINGS, { http });
  for (const sessionWebhook of ["https://dingtalk.com.example/x", "http://oapi.dingtalk.com/x"]) {
    await reply(said({ sessionWebhook }), "hi");
  }
  expect(new Set(http.mock.calls.map(([{ url }]) => url.origin))).toEqual(new Set(["https://api.dingtalk.com"]));
});

test("callers share a token, which is renewed once when it is refused", async () => {
  const { ding, call } = await rig();
  const burst = () => Promise.all([1, 2, 3].map(() => call("send", GROUP)));
  await burst();
  ding.expireTokens();
  await burst();
  expect(ding.callsTo(paths.token)).toHaveLength(2);
  expect(ding.replies).toHaveLength(6);

  ding.script(paths.groupSend, { status: 400, body: { code: "InvalidAuthentication" } }, 2);
  await expect(call("send", GROUP)).rejects.toMatchObject({ platformCode: "InvalidAuthentication" });
});

test("wrong credentials name the settings to check", async () => {
  const { call } = await rig({ clientSecret: "wrong" });
  await expect(call("send", GROUP)).rejects.toThrow("check clientId and clientSecret");
});

test.each(["reset", { status: 502, body: "<html>" }] as const)(
  "a send that meets %j is not repeated",
  async (fault) => {
    const { ding, call, reply } = await rig();
    ding.script(paths.groupSend, fault);
    ding.script(paths.webhook, fault);

    await expect(call("send", GROUP)).rejects.toMatchObject({ kind: "unknown" });
    await expect(reply(said(), "hi")).rejects.toMatchObject({ kind: "unknown" });
    expect(ding.calls.map(({ path }) => path)).toEqual([paths.token, paths.groupSend, paths.webhook]);
  },
);

test("a user who was missed is named, and the others are not written to again", async () => {
  const { ding, call } = await rig();
  ding.script(paths.userSend, { body: { flowControlledStaffIdList: ["b"] } });

  await expect(call("send", { userIds: ["a", "b"], text: "hi" })).rejects.toThrow("flowControlledStaffIdList: b");
  expect(ding.callsTo(paths.userSend)).toHaveLength(1);
});

test("calls keep to 20 a second, and one that DingTalk calls too fast is made again", async () => {
  vi.useFakeTimers();
  const times: number[] = [];
  const tooFast = { status: 403, headers: {}, body: { code: "Forbidden.AccessDenied.QpsLimitForApi" } };
  const http = async () => (times.push(Date.now()) === 5 ? tooFast : ok({ accessToken: "token" }));
  const { call } = acting(dingtalk, SETTINGS, { http });
  const sends = Promise.all(Array.from({ length: 50 }, () => call("send", GROUP)));
  await vi.advanceTimersByTimeAsync(5000);
  await sends;

  expect(times).toHaveLength(52);
  expect(Math.min(...times.slice(20).map((time, index) => time - times[index]))).toBeGreaterThanOrEqual(1000);
});
