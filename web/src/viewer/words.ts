// What the viewer says, to someone who was sent the files and knows nothing of the codec.

import type { ErrorCode } from "../format/errors.js";

export function shownBytes(count: number): string {
  const [size, unit] = count < 1e3 ? [count, "bytes"] : count < 1e6 ? [count / 1e3, "kB"] : [count / 1e6, "MB"];
  return `${size.toLocaleString("en", { maximumFractionDigits: 1 })} ${unit}`;
}

/** "read" is a file that the browser could not get from the disk. */
export type Cause = ErrorCode | "read";

export const FAILURES: Record<Cause, string> = {
  foreign: "This is not a .tfci picture.",
  damaged: "This file was damaged on its way. Ask the sender for it again.",
  cut: "Too little of this file arrived to show anything. Ask the sender for it again.",
  "too-large": "This picture is too large to open in a browser.",
  newer: "This picture needs a newer version of this page. Ask the sender for a link to one.",
  model: "This picture was made with the sender's own version of tfrdc, which this page does not have. Ask them for it as a PNG or JPEG.",
  download: "This page could not download what it needs to open pictures. Your file is not the cause. Check your connection, and try again.",
  device: "This browser could not open the picture. Close other tabs and try again, or use another browser.",
  read: "This file could not be read. If it has been moved, choose it again.",
};

export const CAN_BE_RETRIED: Cause[] = ["download", "device", "read"];
