import { once } from "node:events";
import type { Server } from "node:net";
import { causeOf, OperatorError } from "../support/errors.js";

export interface Address {
  host: string;
  port: number;
}

/** Resolves with the port, which the system picks if `port` is 0. `section` names the settings to mend. */
export async function listen(server: Server, { host, port }: Address, section: string): Promise<number> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
  } catch (error) {
    const advice = `change ${section}.port or ${section}.host`;
    throw new OperatorError(`cannot listen on port ${port} of ${host}: ${causeOf(error)}; ${advice}`);
  }
  // Failing to accept one connection, for want of descriptors, is no reason to stop.
  server.on("error", () => {});
  const address = server.address();
  return typeof address === "object" && address ? address.port : port;
}
