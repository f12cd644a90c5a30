import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { ExactNumber } from "../../src/json/write.js";
import { createHttp } from "../../src/net/http-client.js";
import { MAX_MESSAGE_BYTES, NETWORK_TIMEOUT_MS } from "../../src/support/limits.js";
import { nested } from "../json/arbitraries.js";

async function serve(listener: RequestListener) {
  const heard = vi.fn(listener);
  const server = createServer(heard).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const url = new URL(`http://127.0.0.1:${(server.address() as AddressInfo).port}/path?query`);
  const life = new AbortController();
  const post = (more = {}) => createHttp({})({ method: "POST", url, body: {}, signal: life.signal, ...more });
  return { server, heard, life, post };
}

test("sends and reads JSON with every digit", async () => {
  const { heard, post } = await serve(async (request, response) => response.end(await text(request)));
  const body = { id: new ExactNumber("7400000000000000001"), text: "你好" };
  expect((await post({ body })).body).toStrictEqual(body);
  expect(heard.mock.calls[0][0]).toMatchObject({ url: "/path?query", headers: { "content-type": "application/json" } });
});

test("follows no redirect, and gives no body for what is not JSON", async () => {
  const { heard, post } = await serve((_, response) => response.writeHead(307, { location: "/other" }).end("<html>"));
  expect(await post()).toMatchObject({ status: 307, body: undefined });
  expect(heard).toHaveBeenCalledOnce();
});

test.each<[string, RequestListener, RegExp]>([
  ["a reset", ({ socket }) => socket.resetAndDestroy(), /ECONNRESET|closed/],
  ["a body cut short", (_, response) => response.write("{", () => response.destroy()), /ECONNRESET|closed/],
  ["an endless body", (_, response) => response.write(Buffer.alloc(MAX_MESSAGE_BYTES + 1)), /limit of 4 MiB/],
  ["deep nesting", (_, response) => response.end(nested(201)), /limit of 200 levels/],
])("after %s the outcome is unknown, and the request is not repeated", async (_, listener, cause) => {
  const { heard, post } = await serve(listener);
  await expect(post()).rejects.toMatchObject({ kind: "unknown", message: expect.stringMatching(cause) });
  expect(heard).toHaveBeenCalledOnce();
});

test("gives up on a response that trickles past the deadline", async () => {
  const { server, post } = await serve((_, response) => response.write("{"));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const posting = post();
  await once(server, "request");
  vi.advanceTimersByTime(NETWORK_TIMEOUT_MS);
  await expect(posting).rejects.toMatchObject({ kind: "unknown", message: expect.stringContaining("within 10 s") });
});

test("an abort says whether the request had left", async () => {
  const { server, heard, life, post } = await serve(() => {});
  const posting = post();
  await once(server, "request");
  life.abort();
  await expect(posting).rejects.toMatchObject({ kind: "unknown" });
  await expect(post()).rejects.toMatchObject({ kind: "unavailable" });
  expect(heard).toHaveBeenCalledOnce();
});

test("a header that holds a line break is never sent", async () => {
  const { heard, post } = await serve((_, response) => response.end());
  await expect(post({ headers: { token: "a\r\nother: b" } })).rejects.toMatchObject({ kind: "unavailable" });
  expect(heard).not.toHaveBeenCalled();
});
