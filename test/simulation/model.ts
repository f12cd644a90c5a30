// What the models of the platforms share: a daemon to crash, a disk to fail, and an API and a handshake to spoil.
import type { Machine } from "../../src/connector/machine.js";
import { PlatformError } from "../../src/net/platform-error.js";
import { NETWORK_TIMEOUT_MS } from "../../src/support/limits.js";
import { Disk } from "./journal.js";
import { Run, type Surroundings } from "./run.js";
import type { Wire } from "./wire.js";
import { Recent, type World } from "./world.js";

/** What a schedule can do. `size` is from 1 to 100: a count of events, or a length of time. */
export type Moves = Record<string, (size: number) => void>;

const RATE_WINDOW_MS = 12_000;

// Made once: a stack trace costs more than a whole schedule's other work.
export const FAILURES = {
  unavailable: new PlatformError("unavailable", "it is down"),
  unknown: new PlatformError("unknown", "no answer within 10 s"),
  credentials: new PlatformError("credentials", "the credentials were refused"),
  throttled: new PlatformError("throttled", "too fast"),
  staleToken: new PlatformError("stale-token", "the token has expired"),
  refused: new PlatformError("refused", "it will not"),
};

export abstract class Model<Task, Own> implements Surroundings<Task, Own> {
  readonly disk: Disk;
  readonly recentMoves: Recent;
  run: Run<Task, Own>;
  crashedAt = -1;
  readonly #recentDials: Recent;
  #serial = 0;

  constructor(protected readonly world: World) {
    this.disk = new Disk(world);
    this.recentMoves = new Recent(world, RATE_WINDOW_MS);
    this.#recentDials = new Recent(world, RATE_WINDOW_MS);
  }

  abstract readonly moves: Moves;
  abstract perform(task: Task, answer: (outcome: Own | PlatformError) => void): void;
  /** Called when the faults have ended: lets the time pass that recovery may take, and checks what is left to. */
  abstract settle(): void;
  protected abstract machineFrom(checkpoint: unknown): Machine<Task, Own>;

  start() {
    const { checkpoint } = this.disk;
    const saved = checkpoint === undefined ? undefined : JSON.parse(JSON.stringify(checkpoint));
    this.run = new Run(this.world, this.disk, this.machineFrom(saved), this);
  }

  protected nextSerial() {
    return ++this.#serial;
  }

  protected commonMoves(...spells: string[]): Moves {
    const common = ["disk fails", "disk is nearly full", "disk is slow", "API is down", "API hangs", "API refuses us"];
    const casts = [...common, ...spells].map((spell) => [spell, (size: number) => this.world.cast(spell, size * 500)]);
    return { ...Object.fromEntries(casts), crash: (size) => this.#crash(1000 + size * 100) };
  }

  /** A call that hangs may have had its effect. */
  protected call(answer: (outcome: Own | PlatformError) => void, serve: () => Own | PlatformError) {
    const { world } = this;
    world.after(world.latency(), () => {
      if (world.under("API hangs")) {
        if (world.random() < 0.5) serve();
        return world.after(NETWORK_TIMEOUT_MS, () => answer(FAILURES.unknown));
      }
      const down = world.under("API is down") ? FAILURES.unavailable : undefined;
      const outcome = down ?? (world.under("API refuses us") ? FAILURES.credentials : serve());
      world.after(world.latency(), () => answer(outcome));
    });
  }

  protected handshake(wire: Wire, attach: () => void) {
    wire.dial(() => {
      if (this.world.under("handshakes hang")) return;
      if (this.world.under("handshakes are refused")) return wire.close();
      wire.accept();
      if (this.world.under("sockets close at once")) wire.close();
      else attach();
    });
  }

  /** Each move may be a reason to dial anew; what is dialled beyond that must be backing off. */
  protected countDial(allowed: number, perMove: number) {
    const count = this.#recentDials.add();
    this.world.require(count <= allowed + perMove * this.recentMoves.count, "rate limits hold", `${count} in 12 s`);
  }

  #crash(downMs: number) {
    if (!this.run.alive) return;
    this.crashedAt = this.world.now;
    this.run.crash();
    this.world.after(downMs, () => this.start());
  }
}

export const HANDSHAKE_SPELLS = ["handshakes hang", "handshakes are refused", "sockets close at once"];
