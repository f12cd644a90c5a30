// The thread that writes the journal: a slow disk then stops no heartbeat, and parsing overlaps the sync.
import { parentPort, workerData } from "node:worker_threads";
import type { EventType } from "../../protocol/event.js";
import { causeOf, messageOf, OperatorError } from "../../support/errors.js";
import { collectAfter } from "../../support/heap.js";
import { type Change, isDamage } from "../database.js";
import { JournalDamaged } from "../files.js";
import { bytesOf, type Commit, type Notice, type Reply, type Request, type WorkerOptions } from "../messages.js";
import { type EncodedEntry, Store, type Written } from "./store.js";

const { file, limits }: WorkerOptions = workerData;

function send(reply: Reply): void {
  parentPort?.postMessage(
    reply,
    bytesOf(reply).map(({ buffer }) => buffer as ArrayBuffer),
  );
}

function tell(notice: Notice): void {
  send({ kind: "notice", ...notice });
}

function entriesOf({ names, sizes, lines, outsize }: Commit): EncodedEntry[] {
  let end = 0;
  return sizes.map((size, index) => {
    const [connector = "", type, topic = "", id = ""] = names.slice(index * 4, index * 4 + 4);
    const roomy = outsize.get(index);
    end += size;
    return {
      connector,
      type: type as EventType,
      topic,
      id,
      rest: roomy ?? lines.subarray(end - size, end),
      roomy: !!roomy,
    };
  });
}

/** A buffer crosses threads as plain bytes, which SQLite would not take. */
function withBuffers([sql, ...values]: Change): Change {
  return [sql, ...values.map((value) => (typeof value === "object" && value ? Buffer.from(value) : value))];
}

/** Returns whether work is left. */
function upkeep(store: Store, newLimits: Commit["upkeep"]): boolean {
  try {
    if (newLimits) store.limit(newLimits);
    return store.upkeep();
  } catch (error) {
    if (isDamage(error)) throw error;
    return makeRoom(store);
  }
}

/** After a failure, which may be for want of room. Returns whether work is left. */
function makeRoom(store: Store): boolean {
  try {
    return store.space.withReserve(() => store.upkeep());
  } catch (error) {
    if (isDamage(error)) throw error;
    tell({ level: "error", message: `retention cannot free room in ${file}: ${causeOf(error)}` });
    return false;
  }
}

function write(store: Store, request: Commit): Written {
  const { state, changes, earliest, latest } = request;
  const wasTight = store.space.tight;
  try {
    if (wasTight) store.space.recover();
    return store.write({ entries: entriesOf(request), state, changes: changes.map(withBuffers), earliest, latest });
  } catch (error) {
    if (!wasTight && !isDamage(error)) makeRoom(store);
    throw error;
  }
}

function commit(store: Store, request: Commit): Reply {
  collectAfter(bytesOf(request));
  try {
    const due = request.upkeep !== undefined || store.needsUpkeep;
    // Before, so that nothing is made anew in a folder that is no longer this daemon's; and after, before any ack.
    if (due) store.checkFilesRemain();
    const upkeepLeft = due && upkeep(store, request.upkeep);
    const written = write(store, request);
    store.checkFilesRemain();
    return { kind: "committed", ...store.extent, ...written, upkeepLeft };
  } catch (error) {
    if (error instanceof OperatorError) return { kind: "fatal", message: error.message };
    if (isDamage(error)) return { kind: "fatal", message: new JournalDamaged(file, messageOf(error)).message };
    return { kind: "failed", cause: causeOf(error) };
  }
}

try {
  const store = Store.open(file, limits, { wall: () => Date.now(), steady: () => performance.now() }, tell);
  parentPort?.on("message", (request: Request) => {
    if (request.kind === "commit") return send(commit(store, request));
    parentPort?.close();
    store.close();
  });
  send({ kind: "opened", now: store.clock.now() });
} catch (error) {
  send({ kind: "fatal", message: messageOf(error) });
}
