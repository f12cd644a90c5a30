import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { inflateSync } from "node:zlib";
import { onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import type { Simulator } from "../../src/simulators/base/index.js";

/** Starts a simulator for the length of a test, and collects the ids that it sees acknowledged. */
export async function started<S extends Simulator>(simulator: S) {
  const acknowledged: string[] = [];
  await simulator.on("acknowledged", (id) => acknowledged.push(id)).listen();
  onTestFinished(() => simulator.close());
  return { simulator, acknowledged };
}

/** A GET, or a POST of JSON if there is a body. */
export async function request(url: string, body?: unknown, headers: Record<string, string> = {}) {
  const init = body === undefined ? {} : { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(url, { ...init, headers: { accept: "application/json", ...headers } });
  const text = await response.text();
  const json = text.startsWith("{") ? JSON.parse(text) : undefined;
  return { status: response.status, headers: response.headers, text, json };
}

/** Opens a WebSocket that collects its frames, inflating the binary ones. */
export async function connect(url: string) {
  const socket = new WebSocket(url);
  const frames: ReturnType<typeof JSON.parse>[] = [];
  socket.on("message", (data: Buffer, binary) => frames.push(JSON.parse(String(binary ? inflateSync(data) : data))));
  socket.on("error", () => {});
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  return {
    socket,
    frames,
    send: (frame: unknown) => socket.send(JSON.stringify(frame)),
    /** Returns once the server has read all that was sent, and all that it had sent by then has been read. */
    async settle() {
      socket.ping();
      await once(socket, "pong");
    },
  };
}

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** Takes pushes. `answer` gives the status and body, or nothing to leave the push hanging. */
export async function receiver(answer: (push: Received) => [number, string?] | undefined = () => [200]) {
  const pushes: Received[] = [];
  const server = createServer(async (incoming, response) => {
    const push = { path: incoming.url ?? "", headers: incoming.headers, body: await buffer(incoming) };
    pushes.push(push);
    const [status, body] = answer(push) ?? [];
    if (status) response.writeHead(status).end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, pushes, close };
}

/** Stops the clock for the rest of a test, leaving timers real. Returns a way to move it on. */
export function stopClock() {
  let now = Date.now();
  const spy = vi.spyOn(Date, "now").mockImplementation(() => now);
  onTestFinished(() => spy.mockRestore());
  return (ms: number) => {
    now += ms;
  };
}
