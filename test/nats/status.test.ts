import { expect, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { Site, simulate } from "../e2e/harness.js";
import { Node, natsServer, office, remote, threeServers } from "./rig.js";

const check = (nats: object) => new Site().configure({}, { nats }).run(["check", "--connect"]);

test("check --connect tries each server, creates nothing, and fails for one that is of no use", async () => {
  const [good, down, plain] = [await natsServer(), await natsServer(), await natsServer("", false)];
  const locked = await natsServer("authorization { user: streamd, password: right }");
  await down.stop();
  expect(await check({ servers: good.url })).toMatchObject({ code: 0, stdout: expect.stringContaining("will create") });
  expect(await (await remote(good)).streams.names().next()).toEqual([]);

  const wrongScheme = good.url.replace("nats:", "http:");
  const wrongLogin = locked.url.replace("//", "//streamd:wrong-horse@");
  const { code, stdout } = await check({ servers: [good.url, down.url, plain.url, wrongLogin, wrongScheme] });
  expect([code, ...stdout.split("\n").slice(1)]).toEqual([
    1,
    ...[/works/, /connection refused/, /no JetStream answers/, /refused the credentials/, /no nats:\/\/ or tls:/].map(
      (line) => expect.stringMatching(line),
    ),
  ]);
  expect(stdout).not.toContain("horse");
});

test("status and the metrics show an outage, a stream that refuses, and the end of both", async () => {
  const server = await natsServer();
  await (await remote(server)).streams.add({
    name: "streamd",
    subjects: ["streamd.events.>"],
    max_msgs: 1,
    discard: "new",
  });
  await server.stop();
  const { node, say } = await office(server);
  const shown = async () => (await node.site.run(["status"])).stdout;
  await say("one", "two");
  expect(await shown()).toMatch(
    /NATS is out of reach; this is node a, with 2 unpublished.\nTROUBLE: .*connection refused/,
  );
  expect(await node.metrics()).toEqual({ connected: 0, publishing: 0, unpublished: 2, warnings: 0 });

  await server.start();
  await node.daemon.logged(/cannot publish/);
  expect(await shown()).toMatch(/NATS is connected.*\nTROUBLE: .*maximum messages exceeded/);
  expect(await node.metrics()).toMatchObject({ connected: 1, publishing: 0 });

  await (await remote(server)).streams.update("streamd", { max_msgs: -1 });
  await node.published();
  expect(await node.metrics()).toEqual({ connected: 1, publishing: 1, unpublished: 0, warnings: 2 });
  for (const text of [await shown(), node.daemon.stderr, (await node.site.run(["check", "--connect"])).stdout]) {
    expect(text).toMatch(/duplicate window under 25 hours[\s\S]*has no size limit/);
  }
  await node.daemon.stop();
  expect(node.daemon.stderr).not.toContain("not yet published");
});

test("another app under the name of a connector that has no lease is warned of", async () => {
  const server = await natsServer();
  const first = await office(server);
  await first.node.daemon.logged(/connected to NATS/);
  const other = await simulate(new DingTalkSimulator({ clientId: "another" }));
  await new Node(server, "b", { office: other.settings() }).start();
  await expect.poll(() => first.node.warnings()).toContain("node b runs office with other credentials");
});

test("too few replicas, and one that is gone, are warned of", async () => {
  const servers = await threeServers();
  const warningsOf = async (nats: object) => {
    const node = await new Node(servers[0], "a", {}, nats).start();
    await node.daemon.logged(/created stream/);
    return () => node.warnings();
  };
  const single = await warningsOf({ prefix: "single" });
  await expect.poll(single).toContain("stream single is on one server of a cluster");
  const { stdout } = await check({ servers: servers[0].url, prefix: "single", replicas: 3 });
  expect(stdout).toMatch(/stream single has 1 of the 3 replicas.*\n.*KV_single_leases has 1 of the 3/);

  const triple = await warningsOf({ replicas: 3 });
  await expect.poll(triple).toBe("");
  await servers[2].stop();
  await expect.poll(triple, { timeout: 60_000 }).toContain("stream streamd is missing its replica on s2");
});
