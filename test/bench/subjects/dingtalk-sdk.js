// The official SDK, used as its README shows: print the message, then acknowledge it. It stores nothing.
import https from "node:https";
import axios from "axios";
import { DWClient, TOPIC_ROBOT } from "dingtalk-stream";

// Its gateway's address is fixed in its code. Should the redirection ever miss, nothing leaves loopback.
axios.interceptors.request.use((config) => ({ ...config, url: process.argv[2] + new URL(config.url).pathname }));
https.request = () => {
  throw new Error("the SDK tried to leave loopback");
};
console.info = () => {};

const client = new DWClient({ clientId: "bench", clientSecret: "bench" });
client.registerCallbackListener(TOPIC_ROBOT, ({ headers, data }) => {
  process.stdout.write(`${JSON.stringify({ headers, data: JSON.parse(data) })}\n`);
  client.socketCallBackResponse(headers.messageId, null);
});
await client.connect();
