import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { type WebSocket, WebSocketServer } from "ws";
import { createTransport } from "../../src/net/websocket.js";
import { MAX_MESSAGE_BYTES } from "../../src/support/limits.js";

/** A connection whose handshake has reached a server, which has yet to answer. */
async function dial() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const listener = { opened: vi.fn(), frame: vi.fn(), pong: vi.fn(), closed: vi.fn() };
  const connection = (await createTransport({}))(`ws://127.0.0.1:${(server.address() as AddressInfo).port}`, listener);
  const [request, tcp, head] = await once(server, "upgrade");
  tcp.on("error", () => {});
  onTestFinished(() => {
    tcp.destroy();
    server.close();
  });
  async function accept() {
    const peer = await new Promise<WebSocket>((resolve) =>
      new WebSocketServer({ noServer: true }).handleUpgrade(request, tcp, head, resolve),
    );
    await expect.poll(() => listener.opened).toHaveBeenCalled();
    return peer.on("error", () => {});
  }
  const closedWith = (reason: RegExp, oversized = false) =>
    expect.poll(() => listener.closed.mock.calls).toEqual([[expect.stringMatching(reason), oversized]]);
  return { connection, listener, tcp, accept, closedWith };
}

test("carries frames both ways, and pings", async () => {
  const { connection, listener, accept } = await dial();
  const peer = await accept();
  peer.on("message", (data) => peer.send(data));
  connection.send("你好");
  connection.ping();
  await expect.poll(() => listener.frame.mock.calls).toEqual([[Buffer.from("你好")]]);
  await expect.poll(() => listener.pong).toHaveBeenCalled();
});

test.each([
  ["is refused", ({ tcp }) => tcp.end("HTTP/1.1 503 Busy\r\n\r\n"), /503/],
  ["is reset", ({ tcp }) => tcp.resetAndDestroy(), /ECONNRESET|hang up/],
  ["gets nonsense", ({ tcp }) => tcp.end("nonsense\r\n\r\n"), /Parse Error/],
  ["we give up", ({ connection }) => connection.close(), /before the connection was established/],
  ["is never answered", () => {}, /timed out/],
])("a handshake that %s ends in one `closed`", async (_, spoil, reason) => {
  const dialled = await dial();
  spoil(dialled);
  await dialled.closedWith(reason);
  expect(dialled.listener.opened).not.toHaveBeenCalled();
});

test("takes a frame of 4 MiB that is not UTF-8, and closes on a larger one", async () => {
  const { listener, accept, closedWith } = await dial();
  const peer = await accept();
  peer.send(Buffer.alloc(MAX_MESSAGE_BYTES, 0xff), { binary: false });
  peer.send(Buffer.alloc(MAX_MESSAGE_BYTES), { fin: false });
  peer.send("!");
  await closedWith(/limit of 4 MiB/, true);
  expect(listener.frame.mock.calls.map(([data]) => data.length)).toEqual([MAX_MESSAGE_BYTES]);
});

test("closes a paused connection cleanly", async () => {
  const { connection, accept, closedWith } = await dial();
  const peerClosed = once(await accept(), "close");
  connection.pause();
  connection.close();
  await closedWith(/closed with code/);
  expect((await peerClosed)[0]).toBe(1000);
});

test("does not wait for a peer that ignores its close", async () => {
  const { connection, accept, closedWith } = await dial();
  (await accept()).pause();
  connection.close();
  await closedWith(/1006/);
});

test("gives up on a peer that reads nothing, rather than hold what it sends", async () => {
  const { connection, accept, closedWith } = await dial();
  (await accept()).pause();
  for (let count = 0; count < 64; count++) connection.send("x".repeat(MAX_MESSAGE_BYTES / 4));
  await closedWith(/stopped reading/);
});
