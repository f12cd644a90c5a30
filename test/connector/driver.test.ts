import { Server, WebSocket } from "mock-socket";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Driver } from "../../src/connector/driver.js";
import { NEVER } from "../../src/connector/machine.js";
import { PlatformError } from "../../src/net/platform-error.js";
import type { Transport } from "../../src/net/websocket.js";
import { subscriptionsOf } from "../../src/platforms/dingtalk/config.js";
import { Stream } from "../../src/platforms/dingtalk/stream.js";
import { deferred } from "../../src/support/time.js";

const URL = "ws://127.0.0.1/mock";
const pass = (ms = 50) => vi.advanceTimersByTimeAsync(ms);

let server: Server;
let heard: string[];

beforeEach(() => {
  vi.useFakeTimers();
  heard = [];
  server = new Server(URL, { mock: false });
  server.on("connection", (socket) => socket.on("message", (text) => heard.push(String(text))));
});

afterEach(() => {
  server.stop();
  vi.useRealTimers();
});

/** Runs a machine over mock-socket. That has the browser's API, so pings and pauses are only noted. */
function drive(machine, perform = async (_task, _signal): Promise<unknown> => ({ kind: "ticket", url: URL })) {
  const [noted, writes] = [[] as string[], []];
  const transport: Transport = (url, listener) => {
    const socket = new WebSocket(url);
    socket.onopen = () => listener.opened();
    socket.onmessage = ({ data }) => listener.frame(Buffer.from(data));
    socket.onclose = ({ code }) => listener.closed(`code ${code}`, false);
    const note = (what: string) => () => void noted.push(what);
    const close = () => socket.close();
    return {
      send: (text) => socket.send(text),
      close,
      ping: note("ping"),
      pause: note("pause"),
      resume: note("resume"),
    };
  };
  const write = () => writes[writes.push(deferred()) - 1].promise;
  const context = {
    transport,
    store: write,
    record: write,
    congestion: vi.fn(),
    report: vi.fn(),
    log: { info: vi.fn() },
  };
  const driver = new Driver(machine, context as never, perform);
  const stop = new AbortController();
  const ended = vi.fn();
  driver.run(stop.signal).then(() => ended("stopped"), ended);
  return { driver, context, noted, writes, ended, stop: () => stop.abort() };
}

/** A machine that does as it is told, and remembers what else it hears. */
function puppet(perform?) {
  const machine = {
    due: NEVER,
    inputs: [],
    deadline: () => machine.due,
    step(input) {
      if (input.kind === "do") return input.effects;
      if (input.kind === "tick" && performance.now() >= machine.due) machine.due = NEVER;
      machine.inputs.push(input.kind);
      return [];
    },
  };
  const run = drive(machine, perform);
  return { ...run, machine, tell: (...effects) => run.driver.feed({ kind: "do", effects }) };
}

async function connected() {
  const run = puppet();
  run.tell({ do: "open", socket: 1, url: URL });
  await pass();
  return run;
}

describe("sockets", () => {
  test("carry frames both ways, and their end is heard", async () => {
    const { machine, tell } = await connected();
    tell({ do: "send", socket: 1, text: "hello" });
    server.emit("message", "frame");
    await pass();
    server.close();
    await pass();
    expect([heard, machine.inputs]).toEqual([["hello"], ["opened", "frame", "closed"]]);
  });

  test("nothing is heard from, or sent to, one that the machine has closed", async () => {
    const { machine, tell } = await connected();
    tell({ do: "close", socket: 1 }, { do: "send", socket: 1, text: "late" });
    server.emit("message", "frame");
    await pass();
    expect([heard, machine.inputs, server.clients()]).toEqual([[], ["opened"], []]);
  });

  test.each(["ws://127.0.0.1/nobody", "not a URL"])("one to %s is heard of as closed", async (url) => {
    const quiet = vi.spyOn(console, "error").mockImplementation(() => {});
    const { machine, tell, ended } = puppet();
    tell({ do: "open", socket: 1, url });
    await pass();
    quiet.mockRestore();
    expect([machine.inputs, ended.mock.calls]).toEqual([["closed"], []]);
  });

  test("are paused, once, while the journal is behind", async () => {
    const { context, noted, machine } = await connected();
    const room = deferred();
    context.congestion.mockReturnValue(room.promise);
    for (const text of ["a", "b"]) server.emit("message", text);
    expect(noted).toEqual(["pause"]);
    const framesHeard = () => machine.inputs.filter((kind) => kind === "frame").length;
    expect(framesHeard()).toBe(1);
    context.congestion.mockReturnValue(undefined);
    room.resolve();
    await pass();
    expect([noted, framesHeard()]).toEqual([["pause", "resume"], 2]);
  });
});

test("there is one timer, and it follows the deadline both ways", async () => {
  const { machine, tell } = puppet();
  for (const inMs of [5000, 1000, 3000]) {
    machine.due = performance.now() + inMs;
    tell();
  }
  expect(vi.getTimerCount()).toBe(1);
  await pass(2990);
  expect(machine.due).not.toBe(NEVER);
  await pass(20);
  expect([machine.due, vi.getTimerCount()]).toEqual([NEVER, 0]);
});

test("a task comes back as its outcome, or as its failure", async () => {
  const { machine, tell } = puppet(async (task) => task());
  tell({ do: "task", task: () => ({ kind: "done" }) });
  await pass();
  tell({ do: "task", task: () => Promise.reject(new PlatformError("refused", "no")) });
  await pass();
  expect(machine.inputs).toEqual(["done", "failed"]);
});

test("a store comes back as stored or refused, and not before", async () => {
  const { machine, tell, writes } = puppet();
  const store = { do: "store", events: [], stored: { kind: "stored" }, refused: { kind: "refused" } };
  tell(store, store);
  await pass();
  expect(machine.inputs).toEqual([]);
  writes[0].resolve();
  writes[1].reject(new Error("full"));
  await pass();
  expect(machine.inputs).toEqual(["stored", "refused"]);
});

const fault = new Error("a fault of ours");
const raise = () => {
  throw fault;
};

test.each([
  ["a machine that throws", ({ machine, tell }) => Object.assign(machine, { step: raise }) && tell()],
  ["a task that throws", ({ tell }) => tell({ do: "task", task: {} })],
  ["a record that is refused", ({ tell, writes }) => tell({ do: "record", events: [] }) ?? writes[0].reject(fault)],
])("%s ends the run with that error, and leaves no socket or timer", async (_, provoke) => {
  const run = puppet(raise);
  run.machine.due = performance.now() + 60_000;
  run.tell({ do: "open", socket: 1, url: URL });
  await pass();
  provoke(run);
  await pass();
  expect([run.ended.mock.calls, server.clients(), vi.getTimerCount()]).toEqual([[[fault]], [], 0]);
});

describe("with DingTalk's machine", () => {
  const stream = () => new Stream(1, subscriptionsOf(["events"]), undefined);
  const EVENT = JSON.stringify({ type: "EVENT", headers: { topic: "*", messageId: "id" }, data: "{}" });

  test("a stop waits for what is being stored, acknowledges it, and takes nothing new", async () => {
    const { writes, stop, ended } = drive(stream());
    await pass();
    server.emit("message", EVENT);
    stop();
    server.emit("message", EVENT);
    await pass(1000);
    expect([writes.length, heard, ended.mock.calls]).toEqual([2, [], []]);
    for (const { resolve } of writes) resolve();
    await pass();
    expect(heard).toEqual([expect.stringContaining("SUCCESS")]);
    expect([ended.mock.calls, server.clients(), vi.getTimerCount()]).toEqual([[["stopped"]], [], 0]);
  });

  test("a stop does not wait long for a disk that hangs", async () => {
    const { stop, ended } = drive(stream());
    await pass();
    stop();
    await pass(2100);
    expect([ended.mock.calls, server.clients()]).toEqual([[["stopped"]], []]);
  });

  test("a stop aborts a task, and opens no socket with what it still brings", async () => {
    const { stop, ended } = drive(
      stream(),
      (_, signal) =>
        new Promise((resolve) => signal.addEventListener("abort", () => resolve({ kind: "ticket", url: URL }))),
    );
    await pass();
    stop();
    await pass();
    expect([ended.mock.calls, server.clients(), vi.getTimerCount()]).toEqual([[["stopped"]], [], 0]);
  });

  test("an hour of sockets that never answer a ping leaves one socket and one timer", async () => {
    const { noted } = drive(stream());
    await pass(3_610_000);
    expect(noted.length).toBeGreaterThan(140);
    expect([server.clients().length, vi.getTimerCount()]).toEqual([1, 1]);
  });
});
