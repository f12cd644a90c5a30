// The least that a Douyin game's server does: check the signature, and print each item. It stores nothing.
import { createHash } from "node:crypto";
import { createServer } from "node:http";

const SIGNED = ["x-msg-type", "x-nonce-str", "x-roomid", "x-timestamp"];

const server = createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const body = Buffer.concat(chunks);
    const pairs = SIGNED.map((name) => `${name}=${request.headers[name]}`).join("&");
    const signature = createHash("md5").update(pairs).update(body).update(process.argv[2]).digest("base64");
    if (signature !== request.headers["x-signature"]) return response.writeHead(401).end();
    process.stdout.write(
      JSON.parse(body)
        .map((item) => `${JSON.stringify(item)}\n`)
        .join(""),
    );
    response.end("{}");
  });
});
server.listen(0, "127.0.0.1", () => console.error(`taking pushes on 127.0.0.1:${server.address().port}`));
