import { NEVER } from "../../connector/machine.js";
import type { Job } from "./room.js";

/** Ten a second, with a little to spare. */
const CALL_SPACING_MS = 105;
/** Starts have places of their own, so that polls that hang cannot keep one waiting. */
const MAX_CALLS = { urgent: 7, routine: 4 };
/** A start that is refused this often takes its turn with the polls. */
const URGENT_FAILURES = 3;

/** Chooses which job calls Douyin next, and when: starts first, then whichever has waited longest. */
export class Pacer {
  #calls = 0;
  #nextCallAt = 0;

  deadline(jobs: readonly Job[]): number {
    const soonest = this.#callable(jobs).reduce((earliest, { due }) => Math.min(earliest, due), NEVER);
    return Math.max(this.#nextCallAt, soonest);
  }

  /** The job that is to call now, if any. It holds a place until `answered`. */
  take(jobs: readonly Job[], now: number): Job | undefined {
    if (now < this.#nextCallAt) return undefined;
    const due = this.#callable(jobs).filter((job) => job.due <= now);
    const [job] = due.sort((a, b) => Number(isUrgent(b)) - Number(isUrgent(a)) || a.due - b.due);
    if (!job) return undefined;
    job.busy = true;
    this.#calls++;
    this.#nextCallAt = now + CALL_SPACING_MS;
    return job;
  }

  answered(): void {
    this.#calls--;
  }

  rest(until: number): void {
    this.#nextCallAt = Math.max(this.#nextCallAt, until);
  }

  #callable(jobs: readonly Job[]): Job[] {
    return jobs.filter((job) => !job.busy && this.#calls < (isUrgent(job) ? MAX_CALLS.urgent : MAX_CALLS.routine));
  }
}

function isUrgent(job: Job): boolean {
  return job.kind === "task" && job.next === "start" && job.failures < URGENT_FAILURES;
}
