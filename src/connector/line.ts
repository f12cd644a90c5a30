import { randomUUID } from "node:crypto";
import { oneLine } from "../json/write.js";
import type { Draft, EventType } from "./event.js";

/** An event ready for the journal, which gives it its `seq`. */
export interface Entry {
  connector: string;
  type: EventType;
  topic: string;
  id: string;
  recovered: boolean;
  /** The line from its second field on: `"connector":…}`. */
  rest: string;
}

export interface Source {
  connector: string;
  platform: string;
}

/** Serialises an event, once. Readers filter by the head of the line, so the order of the fields is fixed. */
export function toEntry({ connector, platform }: Source, draft: Draft, now: number): Entry {
  const { type, topic, id = randomUUID(), time = now, answerBy } = draft;
  const fields = JSON.stringify({
    connector,
    platform,
    type,
    topic,
    id,
    time: new Date(time).toISOString(),
    received: new Date(now).toISOString(),
    chat: draft.chat,
    user: draft.user,
    self: draft.self,
    text: draft.text,
    gift: draft.gift,
    likes: draft.likes,
    answerBy: answerBy === undefined ? undefined : new Date(answerBy).toISOString(),
    meta: draft.meta,
  });
  const rest = oneLine(`${fields.slice(1, -1)},"data":${draft.data}}`);
  return { connector, type, topic, id, recovered: draft.meta?.recovered === true, rest };
}
