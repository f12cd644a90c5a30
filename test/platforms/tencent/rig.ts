import { createHash } from "node:crypto";
import { onTestFinished, vi } from "vitest";
import { createHttp } from "../../../src/net/http-client.js";
import { tencent } from "../../../src/platforms/tencent/index.js";
import { TencentSimulator } from "../../../src/simulators/tencent/index.js";
import { lifetime } from "../../../src/support/time.js";

export const OK = { ActionStatus: "OK", ErrorInfo: "", ErrorCode: 0 };

export const SETTINGS = {
  sdkAppId: "1400000000",
  callbackToken: "callback-token",
  secretKey: "secret-key",
  admin: "bot",
  region: "china",
  unanswered: { gift: "deny", message: "allow" },
};

/** A connector whose daemon is a list of events. Nobody answers unless a test has `ask` do so. */
export function connectorWith(settings = {}, overrides = {}) {
  const life = lifetime();
  onTestFinished(() => life.abort());
  const events = [];
  const context = {
    name: "live",
    signal: life.signal,
    log: { warn: vi.fn() },
    store: vi.fn(async (drafts) => void events.push(...drafts)),
    record: vi.fn(async (drafts) => void events.push(...drafts)),
    ask: vi.fn(async ({ event }) => ({ seq: events.push(event), body: undefined })),
    ...overrides,
  };
  const connector = tencent.create({ ...SETTINGS, ...settings }, context);
  const call = (name, params?) => connector.actions.find((action) => action.name === name).run(params);
  const push = (command, body = {}, query = {}) => connector.push(signed(command, body, query));
  return { connector, context, events, call, push };
}

export async function againstSimulator(settings = {}) {
  const simulator = await new TencentSimulator({ roomId: "r1" }).listen();
  onTestFinished(() => simulator.close());
  const given = { ...simulator.settings(), sdkAppId: String(simulator.settings().sdkAppId), ...settings };
  const script = (command, reply, times = 1) => simulator.script(TencentSimulator.pathOf(command), reply, times);
  return { simulator, script, ...connectorWith(given, { http: createHttp({}) }) };
}

export function signed(command, body, { token = SETTINGS.callbackToken, ...query }: Record<string, string> = {}) {
  const RequestTime = query.RequestTime ?? String(Math.floor(Date.now() / 1000));
  const Sign = createHash("sha256").update(`${token}${RequestTime}`).digest("hex");
  const params = { SdkAppid: SETTINGS.sdkAppId, CallbackCommand: command, OptPlatform: "Web", Sign, RequestTime };
  return {
    headers: {},
    query: new URLSearchParams({ ...params, ...query }),
    body: Buffer.from(typeof body === "string" ? body : JSON.stringify({ CallbackCommand: command, ...body })),
    arrivedAt: Date.now(),
  };
}
