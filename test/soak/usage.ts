// What a process uses, as Linux reports it. Megabytes are those of 2^20 bytes.
import { readdirSync, readFileSync } from "node:fs";

function megabytes(pid: number, field: string) {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1]) / 1024;
}

/** Node 22 and 24 take up to 30 MB more before the first event, and a little more again under load. */
export const MEMORY_CAP = process.versions.node.startsWith("20.") ? 200 : 250;

export const residentMegabytes = (pid: number) => megabytes(pid, "VmRSS");
export const peakMegabytes = (pid: number) => megabytes(pid, "VmHWM");
export const descriptors = (pid: number) => readdirSync(`/proc/${pid}/fd`).length;
