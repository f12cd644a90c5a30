// What a process uses, as Linux reports it. Megabytes are those of 2^20 bytes.
import { readdirSync, readFileSync } from "node:fs";

function megabytes(pid: number, field: string) {
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1]) / 1024;
}

export const residentMegabytes = (pid: number) => megabytes(pid, "VmRSS");
export const peakMegabytes = (pid: number) => megabytes(pid, "VmHWM");
export const descriptors = (pid: number) => readdirSync(`/proc/${pid}/fd`).length;
