// Tells from a stored line which games it is for, without parsing it.
import type { Batch } from "../../protocol/lines.js";
import { readLines } from "../../protocol/traits.js";

export interface Line {
  seq: number;
  type: string;
  bytes: Buffer;
}

/** A gap that names no room is for all rooms of its connector, and one with no connector for every room. */
export interface Addressed extends Line {
  connector: string | undefined;
  roomId: string | undefined;
}

export interface RoomName {
  connector: string;
  roomId: string;
}

const GAP = '"topic":"gap"';

/** The lines that may be for a game of one of these connectors. */
export function* addressedLines({ first, lines }: Batch, wanted: (connector: string) => boolean): Generator<Addressed> {
  for (const [index, line] of readLines(lines).entries()) {
    const { connector, type, isGap } = line;
    if (connector !== undefined && !wanted(connector)) continue;
    const roomId = line.chat;
    if (roomId !== undefined || isGap) yield { seq: first + index, type, bytes: line.bytes, connector, roomId };
  }
}

export function linesOfRoom(batch: Batch, { connector, roomId }: RoomName): Line[] {
  // A search of the bytes passes most batches far quicker.
  if (!batch.lines.includes(`"chat":{"id":"${roomId}"`) && !batch.lines.includes(GAP)) return [];
  return [...addressedLines(batch, (name) => name === connector)].filter((line) => (line.roomId ?? roomId) === roomId);
}
