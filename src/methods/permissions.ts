// The one place where permissions are decided. A method declares the level that it needs and what its params name,
// and is run with params that name only what exists for the caller.
import { asFields, asList, asText, type Fields } from "../json/read.js";
import { leadingFieldsOf } from "../protocol/lines.js";
import { ErrorCode, RpcError } from "../protocol/rpc.js";
import { InvalidRequest } from "../support/errors.js";
import { suggest } from "../support/text.js";
import type { Access } from "./access.js";
import type { Level } from "./grant.js";
import type { Caller, Core } from "./method.js";

export const MAX_OWN_CONSUMERS = 100;
/** No connector and no staged file has this name, so what is hidden is treated just as what is missing. */
const NOTHING = "?";

export interface Permission<P> {
  /** `everything` is `admin` with no `connectors`. */
  needs: Level | "everything" | ((params: P) => Level);
  /** A param whose name suggests that it names something cannot be left out. */
  names: Record<keyof P & Suggestive, Kind> & Partial<Record<keyof P, Kind>>;
}

type Suggestive = "seq" | "id" | "files" | Kind;
type Kind = keyof typeof GUARDS;

interface Call extends Caller {
  core: Core;
  params: Fields;
}

/** For each kind of thing that a param can name: gives the value to run the method with, or throws. */
const GUARDS = {
  connector: (name, { access }) => access.connector(String(name)),

  /** A filter's. This guard alone is also asked where the param is absent. */
  connectors: (names, { access }) =>
    names === undefined ? access.scope : asList(names).map((name) => (access.sees(String(name)) ? name : NOTHING)),

  /** A seq as a place in the journal, which tells nothing of its event. */
  position: (seq) => seq,

  event(seq, call) {
    if (call.access.scope) connectorAt(seq, call);
    return seq;
  },

  /** An event whose connector is asked to do something. */
  question(seq, call) {
    const connector = call.access.scope && connectorAt(seq, call);
    if (connector) call.access.connector(connector);
    return seq;
  },

  wholeEvent(event, { access }) {
    access.connector(String(asFields(event).connector));
    return event;
  },

  /** One of those of the param `connector`. */
  action(name, call) {
    checkAction(asText(call.params.connector), name, call);
    return name;
  },

  /** A line's, on the connector of the event `seq` by default. */
  call(asked, call) {
    const { connector, action } = asFields(asked);
    checkAction(asText(connector) ?? connectorAt(call.params.seq, call), action, call);
    return asked;
  },

  consumer(given, { core, access, cluster }) {
    const name = qualified(given, access);
    if (cluster || !access.prefix || core.consumers.has(name)) return name;
    throw new InvalidRequest(`there is no consumer named ${name}; ${suggest(name, ownConsumers(core, access))}`);
  },

  /** One that is made if it does not exist. */
  newConsumer(given, { core, access, cluster }) {
    const name = qualified(given, access);
    if (!cluster && access.prefix && !core.consumers.has(name))
      checkRoomForConsumer(ownConsumers(core, access), access);
    return name;
  },

  entry(id, { core, access }) {
    const entry = core.outbox.records.rowAt(Number(id))?.entry;
    if (!entry || !access.sees(entry.connector)) throw new InvalidRequest(`the outbox has no entry ${id}`);
    if (access.can("admin") || entry.owner === access.grant?.name) return id;
    throw forbidden(`entry ${id} is not this token's`);
  },

  /** Also an admin with `connectors` has its own, or a key would give it the id of a hidden entry. */
  key: (key, { access }) => (access.prefix || access.scope ? `${access.grant?.name}\0${key}` : key),

  staged: (id, { access }) => ownStaged(id, access),

  files: (files, { access }) =>
    asList(files).map((file) => {
      const { staged } = asFields(file);
      return staged === undefined ? file : { ...asFields(file), staged: ownStaged(staged, access) };
    }),
} satisfies Record<string, (value: unknown, call: Call) => unknown>;

/** The params as `check` gives them. A caller that may never use the method hears that first. @throws RpcError */
export function vet<P>({ needs }: Permission<P>, check: () => P, access: Access): P {
  if (typeof needs === "string") demand(needs, access);
  const checked = check();
  if (typeof needs === "function") demand(needs(checked), access);
  return checked;
}

/** The params to run a method with. @throws RpcError, InvalidRequest */
export function narrow<P>({ names }: Permission<P>, checked: P, core: Core, caller: Caller): P {
  if (!caller.access.grant) return checked;
  const params = { ...asFields(checked) };
  for (const [name, kind] of Object.entries(names) as [string, Kind][]) {
    const value = params[name] ?? undefined;
    if (value !== undefined || kind === "connectors") params[name] = GUARDS[kind](value, { ...caller, core, params });
  }
  return params as P;
}

/** `names` are those that there are. @throws InvalidRequest */
export function checkRoomForConsumer(names: readonly string[], { prefix }: Access): void {
  if (prefix && names.filter((name) => name.startsWith(prefix)).length >= MAX_OWN_CONSUMERS)
    throw new InvalidRequest(`this token has its ${MAX_OWN_CONSUMERS} consumers already; forget some`);
}

/** @throws RpcError */
export function demand(needs: Level | "everything", access: Access): void {
  const level = needs === "everything" ? "admin" : needs;
  if (!access.can(level)) throw forbidden(`that needs a token that can ${level}; this one can ${access.grant?.can}`);
  if (needs === "everything" && access.scope)
    throw forbidden("that needs a token that is not limited to some connectors");
}

function forbidden(message: string): RpcError {
  return new RpcError(ErrorCode.forbidden, message);
}

/** `undefined` if the event has none, or is not held. @throws InvalidRequest if it is hidden */
function connectorAt(seq: unknown, { events, access }: Call): string | undefined {
  const line = events.lineAt(Number(seq));
  const connector = line && leadingFieldsOf(line).connector;
  if (access.sees(connector)) return connector;
  throw new InvalidRequest(`there is no event ${seq} of this token's connectors`);
}

/** A connector or an action that does not exist is the method's to report. */
function checkAction(connector: string | undefined, action: unknown, { core: { supervisor }, access }: Call): void {
  if (connector === undefined || !access.sees(connector) || !supervisor.has(connector)) return;
  if (supervisor.named(connector).actions.offered.find(({ name }) => name === action)?.adminOnly)
    demand("admin", access);
}

/** `status` shows the whole name, so that is taken too. */
export function qualified(name: unknown, { prefix }: Access): string {
  return String(name).startsWith(prefix) ? String(name) : prefix + name;
}

function ownConsumers({ consumers }: Core, { prefix }: Access): string[] {
  return consumers.list().flatMap(({ name }) => (name.startsWith(prefix) ? name : []));
}

function ownStaged(id: unknown, { prefix }: Access): unknown {
  return typeof id === "string" && !id.startsWith(prefix) ? NOTHING : id;
}
