// Drives one subject with one platform's events, and times it.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { douyinPush, kookFrame } from "./payloads.js";
import { dingTalkFrames, type Platform, webSocketFrame } from "./platform.js";
import { type Subject, until } from "./subject.js";

export const WINDOW = 1024;
const REFILL = 64;
const WARM_UP = 20_000;
export const TIMED = 100_000;
const BATCH = 20;

export interface Rate {
  perSecond: number;
  cpuMicroseconds: number;
}

/** `send` offers so many more events, and resolves when all are through. */
async function timed(subject: Subject, send: (count: number) => Promise<unknown>): Promise<Rate> {
  await send(WARM_UP);
  const [began, cpuBefore] = [performance.now(), subject.cpuSeconds];
  await send(TIMED);
  const seconds = (performance.now() - began) / 1000;
  return { perSecond: TIMED / seconds, cpuMicroseconds: ((subject.cpuSeconds - cpuBefore) * 1e6) / TIMED };
}

/** Returns the function that tops the window up; `done` counts the events that have left it. */
function windowed(count: number, done: () => number, write: (count: number) => void) {
  const start = done();
  let sent = 0;
  return () => {
    const room = Math.min(WINDOW - (sent - (done() - start)), count - sent);
    if (room <= 0 || room < Math.min(REFILL, count - sent)) return;
    sent += room;
    write(room);
  };
}

/** Resolves when every message is acked and, unless stdout is not to be waited for, printed. */
export async function floodDingTalk(platform: Platform, subject: Subject, count: number, printed = true) {
  const [acks, lines] = [platform.acks + count, subject.lines + count];
  platform.onAck = windowed(
    count,
    () => platform.acks,
    (room) => platform.sockets[0].write(dingTalkFrames(room)),
  );
  platform.onAck();
  await until("all are acked and printed", () => platform.acks >= acks && (!printed || subject.lines >= lines), 600);
}

export function dingTalkRate(platform: Platform, subject: Subject, alsoThrough?: () => Promise<unknown>) {
  return timed(subject, (count) => floodDingTalk(platform, subject, count).then(alsoThrough));
}

const kookFrames = new Map<boolean, Buffer[]>();

/** KOOK has no acks, so the window is of events not yet printed. */
export function kookRate(platform: Platform, subject: Subject, compress: boolean) {
  const frames =
    kookFrames.get(compress) ??
    Array.from({ length: WARM_UP + TIMED }, (_, n) => webSocketFrame(kookFrame(n + 1), compress));
  kookFrames.set(compress, frames);
  let next = 0;
  const write = (room: number) => {
    platform.sockets[0].write(Buffer.concat(frames.slice(next, next + room)));
    next += room;
  };
  return timed(subject, (count) => {
    const lines = subject.lines + count;
    subject.onLines = windowed(count, () => subject.lines, write);
    subject.onLines();
    return until("all are printed", () => subject.lines >= lines);
  });
}

let pushes: Buffer[] | undefined;

export async function douyinRate(subject: Subject) {
  pushes ??= Array.from({ length: (WARM_UP + TIMED) / BATCH }, (_, n) => douyinPush(n * BATCH, BATCH));
  const queue = pushes.values();
  const [, port] = await until("it listens", () => /taking pushes on [\d.]+:(\d+)/.exec(subject.stderr));
  const sockets = Array.from({ length: Math.floor(WINDOW / BATCH) }, () => connect(Number(port), "127.0.0.1"));
  const rate = await timed(subject, async (count) => {
    const lines = subject.lines + count;
    let left = count / BATCH;
    const pushInTurn = async (socket) => {
      while (left-- > 0) {
        socket.write(queue.next().value);
        const [response] = await once(socket, "data", { signal: AbortSignal.timeout(30_000) });
        if (!response.includes("HTTP/1.1 200")) throw new Error(`a push was refused: ${response}`);
      }
    };
    await Promise.all(sockets.map(pushInTurn));
    await until("all are printed", () => subject.lines >= lines);
  });
  for (const socket of sockets) socket.destroy();
  return rate;
}

const PACE_MS = 2;
const PACED = 2500;

/** Milliseconds from writing a frame to reading its line, at 500 events a second. */
export async function latencies(platform: Platform, subject: Subject) {
  await floodDingTalk(platform, subject, WARM_UP);
  const [sentAt, delays, before]: [number[], number[], number] = [[], [], subject.lines];
  subject.onLines = () => {
    while (delays.length < subject.lines - before) delays.push(performance.now() - sentAt[delays.length]);
  };
  for (const began = performance.now(); sentAt.length < PACED; await sleep(1)) {
    while (sentAt.length < Math.min(PACED, (performance.now() - began) / PACE_MS)) {
      const frame = dingTalkFrames(1);
      sentAt.push(performance.now());
      platform.sockets[0].write(frame);
    }
  }
  await until("all are printed", () => delays.length === PACED);
  return delays;
}
