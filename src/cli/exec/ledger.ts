/** A program may stay silent on any number of events; past this many runs, the oldest are forgotten. */
const MAX_RUNS = 100_000;

interface Run {
  from: number;
  to: number;
  connector: string | undefined;
}

/** Which events the program was given and has not finished, kept as runs of consecutive seqs. */
export class Ledger {
  #runs: Run[] = [];
  #finished = 0;
  #lastGiven = 0;
  #lastSeen = 0;

  /** All up to here may be acked. That takes in the events left out, once nothing before them is open. */
  get settled(): number {
    return this.#finished >= this.#lastGiven ? this.#lastSeen : this.#finished;
  }

  give(seq: number, connector: string | undefined): void {
    const run = this.#runs.at(-1);
    if (run && run.to === seq - 1 && run.connector === connector) run.to = seq;
    else if (this.#runs.push({ from: seq, to: seq, connector }) > 2 * MAX_RUNS) this.#runs = this.#runs.slice(MAX_RUNS);
    this.#lastGiven = seq;
    this.#lastSeen = seq;
  }

  leaveOut(seq: number): void {
    this.#lastSeen = seq;
  }

  /** The event's connector, or why the program may not name it. The last one finished may be named again. */
  lookUp(seq: number): { connector: string | undefined } | { fault: string } {
    if (seq < this.#finished) return { fault: `seq ${seq} comes after ${this.#finished}, out of order` };
    return this.#runs.find(({ from, to }) => from <= seq && seq <= to) ?? { fault: `it was not given seq ${seq}` };
  }

  finish(seq: number): void {
    this.#finished = seq;
    this.#runs.splice(
      0,
      this.#runs.findIndex(({ to }) => to >= seq),
    );
  }
}
