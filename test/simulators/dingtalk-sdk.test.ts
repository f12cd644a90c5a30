import https from "node:https";
import axios from "axios";
import { DWClient, EventAck, TOPIC_AI_GRAPH_API, TOPIC_CARD, TOPIC_ROBOT } from "dingtalk-stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { started } from "./clients.js";

/**
 * Sends the SDK's requests, whose host is hard-coded, to the simulator. Should that ever miss (the SDK
 * may come to load an axios of its own), the request fails before a name is looked up or a socket opened.
 */
function keepSdkOnLoopback(origin: string) {
  vi.spyOn(https, "request").mockImplementation(() => {
    throw new Error("the SDK tried to leave loopback");
  });
  for (const name of ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"]) vi.stubEnv(name, "");
  axios.interceptors.request.use((config) => ({
    ...config,
    url: origin + new URL(config.url ?? "").pathname,
    proxy: false,
  }));
}

test("the official SDK connects, receives, acknowledges and reconnects", async () => {
  vi.spyOn(console, "info").mockImplementation(() => {});
  const { simulator, acknowledged } = await started(new DingTalkSimulator());
  keepSdkOnLoopback(simulator.url);

  const { clientId, clientSecret } = simulator.settings();
  const client = new DWClient({ clientId, clientSecret });
  const heard: Record<string, unknown>[] = [];
  for (const topic of [TOPIC_ROBOT, TOPIC_CARD, TOPIC_AI_GRAPH_API]) {
    client.registerCallbackListener(topic, ({ headers, data }) => {
      heard.push(JSON.parse(data));
      client.socketCallBackResponse(headers.messageId, { topic });
    });
  }
  client.registerAllEventListener(({ headers }) => {
    heard.push({ eventType: headers.eventType });
    return { status: EventAck.SUCCESS };
  });
  onTestFinished(() => client.disconnect());
  await client.connect();

  const ids = [simulator.message("你好"), simulator.event("user_add_org"), simulator.card(), simulator.skill()];
  const ping = simulator.ping("abc");
  await expect.poll(() => simulator.acks.at(-1)).toEqual({ messageId: ping, code: 200, data: { opaque: "abc" } });
  expect(acknowledged).toEqual(ids);
  expect(simulator.acks[2]?.data).toEqual({ response: { topic: TOPIC_CARD } });
  expect(heard).toMatchObject([
    { msgId: ids[0], text: { content: " 你好" } },
    { eventType: "user_add_org" },
    { outTrackId: expect.any(String) },
    { requestLine: { method: "POST" } },
  ]);

  simulator.cut();
  const missed = simulator.message("还在吗");
  await expect.poll(() => acknowledged).toContain(missed);
  expect(simulator.callsTo(DingTalkSimulator.paths.gateway)).toHaveLength(2);
});
