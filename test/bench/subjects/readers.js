// Readers of events.sock that discard what they read. Each prints a line once it is connected.
import { connect } from "node:net";

const [path, count] = process.argv.slice(2);
const onread = { buffer: Buffer.alloc(256 * 1024), callback: () => {} };
for (let reader = 0; reader < Number(count); reader++) connect({ path, onread }, () => console.log("connected"));
