import { once } from "node:events";
import { expect, test } from "vitest";
import type { WebSocket } from "ws";
import { BoundedMap, type Call, Pusher, remember, Simulator } from "../../src/simulators/base/index.js";
import { connect, receiver, request, started } from "./clients.js";

class Echo extends Simulator {
  settings = () => ({});
  protected respond = (call: Call) => (call.path === "/echo" ? { body: call.json } : undefined);
  protected override accept = () => (socket: WebSocket) => socket.send('"hello"');
}

test("logs each call", async () => {
  const { simulator } = await started(new Echo());
  expect((await request(`${simulator.url}/echo?a=1`, { b: "二" }, { "x-c": "3" })).json).toEqual({ b: "二" });
  expect((await request(`${simulator.url}/other`)).status).toBe(404);
  expect(simulator.callsTo("/echo")).toMatchObject([
    { time: expect.any(Number), method: "POST", query: { a: "1" }, headers: { "x-c": "3" }, body: '{"b":"二"}' },
  ]);
});

test("gives scripted replies in order, then its own", async () => {
  const { simulator } = await started(new Echo());
  const echo = () => request(`${simulator.url}/echo`, {});
  simulator.script("/echo", { status: 503, headers: { "Content-Type": "text/html" }, body: "<p>busy" }, 2);
  simulator.script("/echo", "reset");
  expect((await echo()).headers.get("content-type")).toBe("text/html");
  expect(await echo()).toMatchObject({ status: 503, text: "<p>busy" });
  await expect(echo()).rejects.toThrow();
  expect((await echo()).status).toBe(200);
  expect(simulator.calls).toHaveLength(4);
});

test("refuses handshakes until told to stop", async () => {
  const { simulator } = await started(new Echo());
  simulator.script("/ws", { status: 502 }, Number.POSITIVE_INFINITY);
  await expect(connect(`${simulator.url}/ws`)).rejects.toThrow("502");
  await expect(connect(`${simulator.url}/ws`)).rejects.toThrow("502");
  simulator.unscript("/ws");
  const { frames } = await connect(`${simulator.url}/ws`);
  await expect.poll(() => frames).toEqual(["hello"]);
});

test("hangs a request and a handshake until it closes", async () => {
  const { simulator } = await started(new Echo());
  simulator.script("/echo", "hang", 2);
  const outcomes = Promise.allSettled([request(`${simulator.url}/echo`), connect(`${simulator.url}/echo`)]);
  while (simulator.calls.length < 2) await once(simulator, "call");
  await simulator.close();
  expect(await outcomes).toMatchObject([{ status: "rejected" }, { status: "rejected" }]);
});

test("reports a push that times out or finds nobody, without rejecting", async () => {
  const { url, close } = await receiver(() => undefined);
  const pusher = new Pusher();
  expect(await pusher.post(url, { body: "", timeoutMs: 20 })).toMatchObject({
    ok: false,
    body: expect.stringContaining("within 20 ms"),
  });
  close();
  expect(await pusher.post(url, { body: "", timeoutMs: 5000 })).toMatchObject({ ok: false, status: 0 });
});

test("forgets the oldest of what it remembers", () => {
  const log: number[] = [];
  const map = new BoundedMap<number, true>(2);
  for (let n = 1; n <= 1500; n++) {
    remember(log, n);
    map.set(n, true);
  }
  expect([log.length, log[0]]).toEqual([1000, 501]);
  expect([...map.keys()]).toEqual([1499, 1500]);
});
