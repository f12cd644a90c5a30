// The thread that writes the journal: a slow disk then stops no heartbeat, and parsing overlaps the sync.
import { parentPort, workerData } from "node:worker_threads";
import type { EventType } from "../connector/event.js";
import { messageOf } from "../support/errors.js";
import { isDamage } from "./database.js";
import { JournalDamaged } from "./format.js";
import type { Commit, Reply, Request, WorkerOptions } from "./messages.js";
import { type EncodedEntry, Store } from "./store.js";

const { file, limits }: WorkerOptions = workerData;

/** The time of day as it was at the start, plus the time since: a clock that jumps ahead must not expire events. */
const origin = Date.now() - performance.now();
const steadyClock = (): number => origin + performance.now();

/** Once a commit has failed, those sent behind it must fail too, or a checkpoint could pass a lost event. */
let failure: string | undefined;

function entriesOf({ names, sizes, lines }: Commit): EncodedEntry[] {
  let end = 0;
  return sizes.map((size, index) => {
    const [connector = "", type, topic = "", id = ""] = names.slice(index * 4, index * 4 + 4);
    end += size;
    return { connector, type: type as EventType, topic, id, rest: lines.subarray(end - size, end) };
  });
}

function upkeep(store: Store, newLimits: Commit["upkeep"]): boolean {
  try {
    if (newLimits) store.limit(newLimits);
    return store.upkeep();
  } catch (error) {
    // A disk that is merely full is reported by the write that follows.
    if (isDamage(error)) throw error;
    return false;
  }
}

function commit(store: Store, request: Commit): Reply {
  if (failure !== undefined && !request.retry) return { kind: "failed", cause: failure };
  try {
    const upkeepLeft = (request.upkeep !== undefined || store.needsUpkeep) && upkeep(store, request.upkeep);
    if (failure !== undefined) store.proveWritable();
    const written = store.write(entriesOf(request), request.state);
    failure = undefined;
    return { kind: "committed", ...store.extent, ...written, upkeepLeft };
  } catch (error) {
    if (isDamage(error)) return { kind: "fatal", message: new JournalDamaged(file, messageOf(error)).message };
    failure = messageOf(error);
    return { kind: "failed", cause: failure };
  }
}

function send(reply: Reply): void {
  const handedOver = reply.kind === "committed" ? reply.batches.map(({ lines }) => lines.buffer as ArrayBuffer) : [];
  parentPort?.postMessage(reply, handedOver);
}

try {
  const store = Store.open(file, limits, steadyClock);
  parentPort?.on("message", (request: Request) => {
    if (request.kind === "commit") return send(commit(store, request));
    parentPort?.close();
    store.close();
  });
  send({ kind: "opened" });
} catch (error) {
  send({ kind: "fatal", message: messageOf(error) });
}
