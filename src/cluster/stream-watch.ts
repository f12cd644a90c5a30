import type { StreamInfo } from "@nats-io/jetstream";
import type { NatsConnection } from "@nats-io/transport-node";
import * as v from "valibot";
import type { Journal } from "../journal/journal.js";
import { ID_HEADER } from "./message.js";
import { managerOf } from "./stream.js";

const MARK_KEY = "nats/stream";

/** Which stream this journal publishes to, and how far that is known to have got. */
const streamMark = v.object({
  created: v.optional(v.string()),
  last: v.number(),
  /** The newest of this journal's messages. */
  own: v.optional(v.object({ seq: v.number(), id: v.string() })),
});
type Mark = v.InferOutput<typeof streamMark>;

/** Notices that the stream has lost what it acknowledged: it was deleted, or its server came back with less. */
export class StreamWatch {
  #mark: Mark;

  constructor(private readonly journal: Pick<Journal, "state" | "append">) {
    const saved = journal.state.get(MARK_KEY);
    this.#mark = v.is(streamMark, saved) ? saved : { last: 0 };
  }

  /** Taken before the stream is asked about, since acks may overtake the answer. */
  get mark(): Mark {
    return this.#mark;
  }

  noteAck(seq: number, id: string): void {
    if (seq > this.#mark.last) this.#mark = { ...this.#mark, last: seq, own: { seq, id } };
  }

  /** Goes on from the stream as it is. */
  accept({ created, state }: StreamInfo, afterLoss: boolean): void {
    this.#mark = afterLoss
      ? { created, last: state.last_seq }
      : { ...this.#mark, created, last: Math.max(this.#mark.last, state.last_seq) };
    this.save();
  }

  save(): void {
    if (JSON.stringify(this.journal.state.get(MARK_KEY)) === JSON.stringify(this.#mark)) return;
    // One that fails still differs next time.
    this.journal.append({ state: { key: MARK_KEY, value: this.#mark } }).catch(() => {});
  }
}

/** For a journal that has published something. One of the first release has no mark. */
export function hasLostEvents({ created, state }: StreamInfo, mark: Mark): boolean {
  if (state.last_seq < mark.last) return true;
  if (mark.created === undefined) return state.last_seq === 0;
  // A server that restarts may date an edited stream anew, and then it holds messages older than itself.
  const redated = state.messages > 0 && Date.parse(state.first_ts) < Date.parse(created);
  return created !== mark.created && !redated;
}

/** Other nodes may fill a stream that was set back up to the mark again, before this one has looked. */
export async function isOverwritten(connection: NatsConnection, stream: StreamInfo, { own }: Mark): Promise<boolean> {
  if (!own) return false;
  const { streams } = await managerOf(connection);
  const message = await streams.getMessage(stream.config.name, { seq: own.seq }).catch(() => null);
  return message !== null && message.header?.get(ID_HEADER) !== own.id;
}
