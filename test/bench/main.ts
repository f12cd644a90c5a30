// npm run bench [-- MEASURE…]. It reads /proc, so it needs Linux.
import { cpus, totalmem } from "node:os";
import { measures } from "./measures.js";
import { ROUNDS, type Row, table } from "./report.js";

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(measures);
if (!names.every((name) => Object.hasOwn(measures, name))) {
  console.error(`the measures are: ${Object.keys(measures).join(", ")}`);
  process.exit(2);
}

const rows: Row[] = [];
for (const name of names) {
  console.error(name);
  rows.push(...(await measures[name]()));
}
const machine = `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`;
console.log(`Medians of ${ROUNDS} rounds on ${machine}\n\n${table(rows)}`);
process.exit(0);
