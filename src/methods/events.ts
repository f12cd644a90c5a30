// The events that a request's seqs name: those of this journal, or those of the stream of all nodes.
import type { Journal } from "../journal/journal.js";
import type { Question } from "../outbox/compose.js";
import type { StoredEvent } from "../protocol/event.js";
import { InvalidRequest } from "../support/errors.js";
import { questionOfEvent } from "./question.js";
import type { View } from "./shared-stream.js";

export interface Events {
  id: string;
  last: number;
  /** `undefined` if it is not held. */
  lineAt(seq: number): Buffer | undefined;
  /** @throws InvalidRequest */
  questionAt(seq: number): Question;
}

export class JournalEvents implements Events {
  constructor(private readonly journal: Journal) {}

  get id(): string {
    return this.journal.id;
  }

  get last(): number {
    return this.journal.last;
  }

  lineAt(seq: number): Buffer | undefined {
    return this.journal.lineAt(seq);
  }

  questionAt(seq: number): Question {
    return { event: this.journal.eventAt(seq), seq };
  }
}

export function streamEvents({ id, first, last, lineAt }: View, journal: Journal): Events {
  function questionAt(streamSeq: number): Question {
    const line = lineAt(streamSeq);
    const held = first > last ? "none" : `${first} to ${last}`;
    if (!line) throw new InvalidRequest(`there is no event ${streamSeq}; the stream holds ${held}`);
    const published: StoredEvent = JSON.parse(line.toString());
    return { seq: questionOfEvent(journal, published).seq, event: { ...published, seq: streamSeq }, streamSeq };
  }
  return { id, last, lineAt, questionAt };
}
