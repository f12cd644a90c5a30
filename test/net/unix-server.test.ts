import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { type ClientHandler, UnixServer } from "../../src/net/unix-server.js";
import { scratchFolder } from "../e2e/harness.js";

async function serve(handler: ClientHandler) {
  const path = join(scratchFolder(), "test.sock");
  const server = new UnixServer(path, handler);
  onTestFinished(() => server.close());
  await server.listen();
  return path;
}

test("a client that has closed its writing side still hears, and is found dead with nothing to write", async () => {
  let life: AbortSignal | undefined;
  const path = await serve((socket, signal) => {
    life = signal;
    socket.resume().on("end", () => socket.write("still here"));
  });
  const client = connect({ path, allowHalfOpen: true }).end();

  expect(String(await once(client, "data"))).toBe("still here");
  expect(life?.aborted).toBe(false);
  client.destroy();
  await expect.poll(() => life?.aborted).toBe(true);
});

test("neither a socket that answers nor a file is taken over", async () => {
  const path = await serve(() => {});
  await expect(new UnixServer(path, () => {}).claim()).rejects.toThrow("another streamd is listening");

  writeFileSync(`${path}.txt`, "mine");
  await expect(new UnixServer(`${path}.txt`, () => {}).listen()).rejects.toThrow("cannot open the socket");
  expect(readFileSync(`${path}.txt`, "utf8")).toBe("mine");
});
