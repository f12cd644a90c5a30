import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { jetstreamManager } from "@nats-io/jetstream";
import { nkeys } from "@nats-io/transport-node";
import { expect, test } from "vitest";
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { KookSimulator } from "../../src/simulators/kook/index.js";
import { scratchFolder, simulate } from "../e2e/harness.js";
import { Node, natsServer, remote } from "./rig.js";

const PASSWORD = "1 c@rrect horse";
const BY_PASSWORD = `authorization { user: streamd, password: "${PASSWORD}" }`;

/** Starts a daemon, and gives it one event to publish. */
async function sender(server, nats: object, files: Record<string, string> = {}) {
  const dingtalk = await simulate(new DingTalkSimulator());
  const node = new Node(server, "a", { office: dingtalk.settings() }, nats);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(node.site.folder, name), content);
  await node.start();
  await node.daemon.event(dingtalk.message("hello"));
  return node;
}

async function expectPublished(node: Node) {
  await expect.poll(() => node.lag()).toBe(0);
}

test("a password, a token, or a login in the address lets the daemon in, and stays out of the log", async () => {
  const server = await natsServer(BY_PASSWORD);
  const inAddress = `nats://streamd:${encodeURIComponent(PASSWORD)}@127.0.0.1:${server.port}`;
  const nodes = [
    await sender(server, { user: "streamd", password: PASSWORD }),
    await sender(server, { servers: [inAddress] }),
    await sender(await natsServer(`authorization { token: "${PASSWORD}" }`), { token: PASSWORD }),
  ];
  for (const node of nodes) {
    await expectPublished(node);
    expect(node.daemon.stderr).not.toContain("horse");
  }
});

test("refused credentials are said in plain words, and tried until NATS takes them", async () => {
  const server = await natsServer('authorization { user: streamd, password: "another" }');
  const kook = await simulate(new KookSimulator());
  const node = await new Node(server, "a", { guild: kook.settings() }, { user: "streamd", password: PASSWORD }).start();
  await node.becomes("guild", "backoff");
  expect((await node.connector("guild")).lastError).toMatch(/NATS at \S+ refused the credentials; check nats.user/);

  await server.stop();
  server.config = BY_PASSWORD;
  await server.start();
  await node.becomes("guild", "live");
  expect(node.daemon.stderr + JSON.stringify(await node.status())).not.toContain("horse");
});

test("a user who may only publish fills a stream that someone else made, and is told what it may not do", async () => {
  const server = await natsServer(`authorization { users: [
    { user: admin, password: admin }, { user: streamd, password: limited, permissions: { publish: "streamd.events.>" } }
  ] }`);
  const { connection } = await remote(server, { user: "admin", pass: "admin" });
  await (await jetstreamManager(connection)).streams.add({ name: "MINE", subjects: ["streamd.events.>"] });
  const node = await sender(server, { user: "streamd", password: "limited" });
  await expectPublished(node);
  await node.daemon.logged(/NATS said: Permissions Violation for Publish/);
});

test("a second server is used when the first is down", async () => {
  const [down, up] = [await natsServer(), await natsServer()];
  await down.stop();
  await expectPublished(await sender(up, { servers: [down.url, up.url] }));
});

function jwt(issuer, subject, nats: object) {
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString("base64url");
  const claims = { iss: issuer.getPublicKey(), sub: subject.getPublicKey(), nats: { version: 2, ...nats } };
  const signed = `${encode({ typ: "JWT", alg: "ed25519-nkey" })}.${encode(claims)}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
}

test("a .creds file is read from the config's folder, and read again until it is right", async () => {
  const [operator, system, account] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createAccount()];
  const user = nkeys.createUser();
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1, disk_storage: -1, streams: -1, consumer: -1 };
  const server = await natsServer(`
    operator: ${jwt(operator, operator, { type: "operator" })}
    system_account: ${system.getPublicKey()}
    resolver: MEMORY
    resolver_preload: {
      ${system.getPublicKey()}: ${jwt(operator, system, { type: "account" })}
      ${account.getPublicKey()}: ${jwt(operator, account, { type: "account", limits })}
    }`);
  const node = await sender(server, { credentialsFile: "user.creds" });
  await node.daemon.logged(/cannot read nats.credentialsFile: it does not exist/);
  const file = join(node.site.folder, "user.creds");
  writeFileSync(file, "not credentials");
  await node.daemon.logged(/nats.credentialsFile holds no user JWT and seed/);

  const block = (name: string, text: string) => `-----BEGIN ${name}-----\n${text}\n------END ${name}------\n\n`;
  const token = jwt(account, user, { type: "user", ...unlimited });
  writeFileSync(file, block("NATS USER JWT", token) + block("USER NKEY SEED", Buffer.from(user.getSeed()).toString()));
  await expectPublished(node);
});

/** A self-signed certificate, which is its own authority. */
function certificate(altName: string) {
  const folder = scratchFolder();
  const [certFile, keyFile] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  const request = `req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test -addext subjectAltName=${altName}`;
  execFileSync("openssl", [...request.split(" "), "-out", certFile, "-keyout", keyFile], { stdio: "ignore" });
  return { certFile, keyFile };
}

const tlsOf = ({ certFile, keyFile }, more = "") => `tls { cert_file: "${certFile}", key_file: "${keyFile}", ${more} }`;

test("TLS works both ways, and a missing client certificate is noticed", async () => {
  const [theirs, ours] = [certificate("IP:127.0.0.1"), certificate("DNS:streamd.test")];
  const server = await natsServer(tlsOf(theirs, `ca_file: "${ours.certFile}", verify: true`));
  await expectPublished(await sender(server, { tls: { caFile: theirs.certFile, ...ours } }));

  const anonymous = await sender(server, { tls: { caFile: theirs.certFile } });
  await anonymous.daemon.logged(/check nats.tls/);
  expect(await anonymous.lag()).toBe(1);
});

test("nothing is sent to a server that is not trusted, has another's name, or lacks the TLS asked for", async () => {
  const other = certificate("DNS:localhost");
  const [secure, plain] = [await natsServer(tlsOf(other)), await natsServer()];
  const cases = [
    [await sender(secure, {}), /self.signed certificate.*check nats.tls/],
    [await sender(secure, { tls: { caFile: other.certFile } }), /does not match.*check nats.tls/],
    [await sender(plain, { servers: [`tls://127.0.0.1:${plain.port}`] }), /does not support 'tls'/],
  ] as const;
  for (const [node, problem] of cases) {
    await expect.poll(() => node.daemon.stderr).toMatch(problem);
    expect(await node.lag()).toBe(1);
  }
});
