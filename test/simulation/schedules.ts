// SIMULATION_RUNS sets how many schedules are run over all platforms, and SIMULATION_SEED which.
import fc from "fast-check";
import type { Model } from "./model.js";
import { World } from "./world.js";

const PLATFORMS = 3;
export const RUNS = Math.ceil(Number(process.env.SIMULATION_RUNS ?? 3000) / PLATFORMS);
export const SEED = Number(process.env.SIMULATION_SEED ?? 1);

type Create<Settings> = (world: World, settings: Settings) => Model<unknown, unknown>;

/** Plays random schedules of a model's moves, and returns how many. A failure is shrunk to the shortest that fails. */
export function simulate<Settings>(settings: fc.Arbitrary<Settings>, create: Create<Settings>) {
  const [sample] = fc.sample(settings, { numRuns: 1, seed: SEED });
  const names = Object.keys(create(new World(0, 1), sample).moves);
  const step = fc.record({
    // Races hide in the first few milliseconds, and ladders in the tens of seconds.
    afterMs: fc.oneof(fc.nat(30), fc.nat(1500), fc.nat(25_000)),
    move: fc.oneof(
      { weight: 1, arbitrary: fc.constant("traffic") },
      { weight: 2, arbitrary: fc.constantFrom(...names) },
    ),
    size: fc.integer({ min: 1, max: 100 }),
  });
  const schedule = fc.record({
    settings,
    chance: fc.nat(),
    maxLatencyMs: fc.constantFrom(2, 40, 300),
    steps: fc.array(step, { maxLength: 30, size: "max" }),
  });

  let played = 0;
  const play = fc.property(schedule, ({ settings, chance, maxLatencyMs, steps }) => {
    const world = new World(chance, maxLatencyMs);
    const model = create(world, settings);
    model.start();
    world.pass(chance % 3000);
    for (const { afterMs, move, size } of steps) {
      world.pass(afterMs);
      model.recentMoves.add();
      model.moves[move](size);
    }
    world.pass(chance % 30_000);
    world.calm();
    model.settle();
    played++;
  });
  fc.assert(play, { numRuns: RUNS, seed: SEED, includeErrorInReport: true });
  return played;
}
