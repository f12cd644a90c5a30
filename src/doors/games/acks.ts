// Stores a room's acks, each in one transaction with the reports that it causes.
import type { Games, Receipt } from "../../connector/games.js";
import { checkHasCome } from "../../consumers/finish.js";
import { follow } from "../../journal/reader.js";
import type { Core } from "../../methods/method.js";
import { leadingFieldsOf } from "../../protocol/lines.js";
import { type Line, linesOfRoom, type RoomName } from "./lines.js";

/** Past this many unacked ones, an ack reads them from the journal again. */
const MAX_NOTED = 1000;

/** An event whose ack has a consequence. */
interface Noted extends Receipt {
  seq: number;
  endsRoom: boolean;
}

export interface AckedRoom extends RoomName {
  consumerName: string;
  /** Aborts when the room is forgotten. */
  signal: AbortSignal;
  /** @throws InvalidRequest */
  games(): Games;
  endAcked(seq: number): Promise<void>;
}

export class Acks {
  /** All such events after `#from`, up to `#to`. */
  #noted: Noted[] = [];
  #from = 0;
  #to = 0;
  #wanted = 0;
  #storing: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(
    private readonly room: AckedRoom,
    private readonly core: Pick<Core, "journal" | "consumers" | "outbox">,
  ) {}

  /** The game is about to be sent all that follows `position`. */
  restart(position: number): void {
    this.#noted = [];
    this.#from = position;
    this.#to = position;
  }

  sent(lines: Line[]): void {
    this.#noted.push(...this.#notableOf(lines));
    this.#to = lines.at(-1)?.seq ?? this.#to;
    const dropped = this.#noted.splice(0, this.#noted.length - MAX_NOTED);
    this.#from = dropped.at(-1)?.seq ?? this.#from;
  }

  /** Resolves once it is on disk. Those that come while one is being stored are stored as one. */
  ack(seq: number): Promise<void> {
    checkHasCome(seq, this.core.journal);
    this.#wanted = Math.max(this.#wanted, seq);
    this.#next ??= this.#storing.then(() => {
      const wanted = this.#wanted;
      const stored = this.#store(wanted);
      this.#wanted = 0;
      this.#next = undefined;
      this.#storing = stored.catch(() => {});
      return stored;
    });
    return this.#next;
  }

  async #store(seq: number): Promise<void> {
    const { room } = this;
    if (room.signal.aborted) return;
    const consumer = this.core.consumers.named(room.consumerName);
    do {
      const after = consumer.position;
      const known = seq <= after || (after >= this.#from && seq <= this.#to);
      const { noted, upTo } = known ? { noted: this.#noted, upTo: seq } : await this.#read(after, seq);
      if (room.signal.aborted) return;
      const acked = noted.filter((event) => event.seq > after && event.seq <= upTo);
      const receipts = acked.filter(({ endsRoom }) => !endsRoom);
      await (receipts.length === 0
        ? consumer.ack(upTo)
        : this.core.outbox.queueCalls(room.connector, room.games().receipts.report(room.roomId, receipts), (write) =>
            consumer.finish({ seq: upTo, upTo: true }, write),
          ));
      this.#noted = this.#noted.filter((event) => event.seq > upTo);
      const end = acked.findLast(({ endsRoom }) => endsRoom);
      if (end) await room.endAcked(end.seq);
    } while (consumer.position < seq && !room.signal.aborted);
  }

  /** It stops early once it has found many. */
  async #read(after: number, seq: number): Promise<{ noted: Noted[]; upTo: number }> {
    const noted: Noted[] = [];
    for await (const batch of follow(this.core.journal, after, this.room.signal)) {
      noted.push(...this.#notableOf(linesOfRoom(batch, this.room)));
      if (batch.last >= seq || noted.length >= MAX_NOTED) return { noted, upTo: Math.min(seq, batch.last) };
    }
    return { noted: [], upTo: after };
  }

  #notableOf(lines: Line[]): Noted[] {
    const types: readonly string[] = this.room.games().receipts.types;
    return lines.flatMap(({ seq, type, bytes }) => {
      if (type !== "system" && !types.includes(type)) return [];
      const { topic, id } = leadingFieldsOf(bytes);
      const endsRoom = type === "system";
      return endsRoom && topic !== "room_ended" ? [] : [{ seq, topic, id, endsRoom }];
    });
  }
}
