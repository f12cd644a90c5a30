// The least that storing before acknowledging can cost: parse, append, sync, ack and print, a group at a time.
import { fdatasyncSync, openSync, writeSync } from "node:fs";
import { WebSocket } from "ws";

const file = openSync("events.log", "a");
const socket = new WebSocket(`${process.argv[2].replace("http", "ws")}/connect`);
let tcp;
let group = [];

function commit() {
  const lines = Buffer.from(group.map(({ data }) => `${data}\n`).join(""));
  writeSync(file, lines);
  fdatasyncSync(file);
  tcp.cork();
  for (const { headers } of group) {
    const ack = {
      code: 200,
      headers: { contentType: "application/json", messageId: headers.messageId },
      message: "OK",
    };
    socket.send(JSON.stringify({ ...ack, data: '{"response":null}' }));
  }
  tcp.uncork();
  process.stdout.write(lines);
  group = [];
}

socket.on("upgrade", (response) => {
  tcp = response.socket;
});
socket.on("message", (bytes) => {
  const frame = JSON.parse(bytes);
  JSON.parse(frame.data);
  if (group.push(frame) === 1) setImmediate(commit);
});
