import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { Site, simulate } from "./harness.js";

const LOGIN = "ops:p@ss-word";

/** Tunnels to the given simulators alone, and notes the first line that went through each tunnel. */
async function startProxy(...simulators: { url: string }[]) {
  const allowed = simulators.map(({ url }) => new URL(url).host);
  const requests: string[] = [];
  const server = createServer().on("connect", ({ url, headers }, client) => {
    client.on("error", () => {});
    onTestFinished(() => void client.destroy());
    if (headers["proxy-authorization"] !== `Basic ${btoa(LOGIN)}`) return client.end("HTTP/1.1 407 Who\r\n\r\n");
    if (!allowed.includes(url)) return client.end("HTTP/1.1 403 Forbidden\r\n\r\n");
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(client, connect(Number(url.split(":")[1]), "127.0.0.1"), client, () => {});
    client.once("data", (data) => requests.push(/^\w+ [^\s?]+/.exec(String(data))[0]));
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { requests, url: (login = LOGIN) => `http://${login}@127.0.0.1:${server.address().port}` };
}

test("API calls and WebSockets go through HTTPS_PROXY, except to what NO_PROXY names", async () => {
  const ding = await simulate(new DingTalkSimulator());
  const kook = await simulate(new KookSimulator());
  const proxy = await startProxy(ding, kook);
  const site = new Site().configure({ office: ding.settings(), guild: kook.settings() });
  const daemon = await site.start({ env: { HTTPS_PROXY: proxy.url(), NO_PROXY: new URL(kook.url).host } });
  await site.ready();
  await Promise.all([daemon.event(ding.message("through")), daemon.event(kook.message("direct"))]);

  const { gateway, socket } = DingTalkSimulator.paths;
  expect(proxy.requests).toEqual([`POST ${gateway}`, `GET ${socket}`]);
});

test("a proxy that refuses is not bypassed, and its password is not shown", async () => {
  const ding = await simulate(new DingTalkSimulator());
  const proxy = await startProxy(ding);
  const site = new Site().configure({ office: ding.settings() });
  const { code, stdout, stderr } = await site.run(["check", "--connect"], {
    env: { https_proxy: proxy.url("ops:wrong-password") },
  });
  expect([code, stdout]).toEqual([1, expect.stringMatching(/office: .*proxy.*407/i)]);
  expect(stdout + stderr).not.toContain("wrong-password");
  expect(ding.calls).toEqual([]);
});

test("a proxy of a kind that cannot be used is named in the log", async () => {
  const ding = await simulate(new DingTalkSimulator());
  const site = new Site().configure({ office: ding.settings() });
  const daemon = await site.start({ env: { HTTPS_PROXY: ding.url.replace("http", "socks5") } });
  await daemon.logged(/HTTPS_PROXY must be the address of an HTTP proxy/);
  expect(ding.calls).toEqual([]);
});
