import { randomInt } from "node:crypto";
import { InvalidArgumentError, program } from "commander";
import { crashes } from "./crashes.js";
import { endurance } from "./endurance.js";

function amount(text: string) {
  if (!/^\d+(\.\d+)?$/.test(text)) throw new InvalidArgumentError("It must be a number, 0 or more.");
  return Number(text);
}

const flags = program
  .name("npm run soak --")
  .description("Runs the built daemon against simulated platforms, and exits 1 if it breaks its promise.")
  .option("--kills <N>", "how often to kill it; 0 skips that phase", amount, 200)
  .option("--minutes <N>", "how long to run it without kills; 0 skips that phase (needs Linux)", amount, 30)
  .option("--rate <N>", "frames and pushes a second", amount, 400)
  .option("--seed <TEXT>", "repeats the choices of an earlier run", String(randomInt(1e9)))
  .parse()
  .opts<{ kills: number; minutes: number; rate: number; seed: string }>();
const options = { ...flags, progress: (line: string) => console.error(`  ${line}`) };

function report({ faults, ...figures }: { faults: string[] }) {
  for (const [name, value] of Object.entries(figures)) console.log(`${name.padEnd(22)}${value}`);
  console.log(faults.length === 0 ? "passed\n" : faults.map((fault) => `FAILED: ${fault}\n`).join(""));
  if (faults.length > 0) process.exitCode = 1;
}

if (flags.kills > 0) {
  console.log(`${flags.kills} kills, seed ${flags.seed}`);
  report(await crashes(options));
}
if (flags.minutes > 0) {
  console.log(`${flags.minutes} minutes without kills, seed ${flags.seed}`);
  report(await endurance(options));
}
