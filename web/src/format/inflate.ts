import { Unzlib } from "fflate";
import { joined } from "./container.js";
import { damaged } from "./errors.js";

const STEP = 4096; // So many bytes inflate to 4 MB at most.

/** The first `most` bytes that a zlib stream holds, or as many as it has. A forged stream cannot ask for more. */
export function inflate(stream: Uint8Array, most: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let length = 0;
  const inflater = new Unzlib((part) => (length += parts[parts.push(part) - 1].length));
  try {
    for (let start = 0; start < stream.length; start += STEP) {
      inflater.push(stream.subarray(start, start + STEP));
      if (length >= most) break;
    }
  } catch {
    throw damaged();
  }
  return joined(parts).subarray(0, most);
}
