import * as v from "valibot";
import { NEVER } from "../../connector/machine.js";
import { type Cursor, cursorSchema, type PageRequest, START } from "./fail-data.js";

/** The types of which Douyin keeps failed pushes. */
const RECOVERABLE = ["live_gift", "live_fansclub"];
/** A gift's push has 3 s to fail, so the list can still grow for that long after the task is gone. */
const LAST_FAILURES_MS = 3000;

export const savedRoom = v.object({
  id: v.string(),
  watched: v.boolean(),
  ran: v.array(v.string()),
  cursors: v.record(v.string(), cursorSchema),
});
export type SavedRoom = v.InferOutput<typeof savedRoom>;

interface Recurring {
  room: Room;
  type: string;
  /** `NEVER` when it has nothing more to do. */
  due: number;
  busy: boolean;
  failures: number;
}

/** Keeps one push task running, or stops it. */
export interface TaskJob extends Recurring {
  kind: "task";
  next: "start" | "status" | "stop" | "nothing";
  /** When it was last seen to run, by the wall clock, unless it has been seen stopped since. */
  runningAt?: number;
}

/** Reads one list of failed pushes. */
export interface RecoveryJob extends Recurring {
  kind: "recovery";
  cursor: Cursor;
  look: PageRequest | undefined;
}

export type Job = TaskJob | RecoveryJob;

/** A room's jobs. Each is due again only after it is done, so that polls cannot pile up. */
export class Room {
  readonly id: string;
  /** By the `watch` action, rather than by the config. */
  watched: boolean;
  /** The types whose task has run: only for those does a missing task mean that the broadcast is over. */
  readonly ran: Set<string>;
  readonly tasks: TaskJob[];
  readonly recoveries: RecoveryJob[];
  /** Set while the room is on its way out. Reads begun at `lastSweepAt` or later are its last. */
  closing: { cause: "ended" | "unwatched"; lastSweepAt: number } | undefined;

  constructor({ id, watched, ran, cursors }: SavedRoom, types: readonly string[]) {
    const job = (type: string): Recurring => ({ room: this, type, due: 0, busy: false, failures: 0 });
    this.id = id;
    this.watched = watched;
    this.ran = new Set(ran);
    this.tasks = types.map((type) => ({ ...job(type), kind: "task", next: "start" }));
    this.recoveries = types
      .filter((type) => RECOVERABLE.includes(type))
      .map((type) => ({ ...job(type), kind: "recovery", cursor: cursors[type] ?? START, look: undefined }));
  }

  get jobs(): Job[] {
    return [...this.tasks, ...this.recoveries];
  }

  get finished(): boolean {
    return this.closing !== undefined && this.jobs.every(({ due, busy }) => due === NEVER && !busy);
  }

  /** `moved` is a cursor that is being stored with its events, and counts only if they are. */
  save(moved?: { job: RecoveryJob; cursor: Cursor }): SavedRoom {
    const cursors = this.recoveries.map((job) => [job.type, job === moved?.job ? moved.cursor : job.cursor]);
    return { id: this.id, watched: this.watched, ran: [...this.ran], cursors: Object.fromEntries(cursors) };
  }

  watch(now: number): void {
    this.watched = true;
    if (this.closing) for (const job of this.recoveries) job.due = now;
    this.closing = undefined;
    for (const task of this.tasks) Object.assign(task, { next: "start", due: now, failures: 0 });
  }

  unwatch(now: number): void {
    this.watched = false;
    if (this.closing) return;
    this.closing = { cause: "unwatched", lastSweepAt: NEVER };
    for (const task of this.tasks) Object.assign(task, { next: "stop", due: now, failures: 0 });
  }

  end(now: number): void {
    this.closing = { cause: "ended", lastSweepAt: NEVER };
    for (const task of this.tasks) this.retire(task, now);
  }

  /** Once no task runs, nothing more can fail, and the last sweep is set. */
  retire(task: TaskJob, now: number): void {
    Object.assign(task, { next: "nothing", due: NEVER });
    if (!this.closing || this.tasks.some(({ next }) => next !== "nothing")) return;
    this.closing.lastSweepAt = now + LAST_FAILURES_MS;
    for (const job of this.recoveries) Object.assign(job, { due: this.closing.lastSweepAt, failures: 0 });
  }
}
