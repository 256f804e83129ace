// Reads what `tfrdc export --format=web` writes for a model: see tfrdc/runtime/web_bundle.py.

import { DecodeError } from "./errors.js";

const FORMAT = 1;

export interface Facts {
  format: number;
  name: string;
  /** The radius of the synthesis's receptive field, and that of its finest stage, in blocks. */
  reach: number;
  fineReach: number;
  selfTest: { size: [number, number]; logLambda: number; checksum: number };
}

export interface Bundle {
  facts: Facts;
  /** The range coder's tables. */
  cdf: Int32Array;
  escapes: Int32Array;
  synthesis: Uint8Array;
  /** The context model, as one graph for each step. */
  steps: Uint8Array[];
}

/** `planes` is the file once it is inflated. */
export function readBundle(planes: Uint8Array, name: string): Bundle {
  const sections: Uint8Array[] = [];
  let facts: Facts;
  try {
    const count = planes.length / 4;
    const view = new DataView(new ArrayBuffer(planes.length));
    for (let word = 0; word < count; word++) {
      const high = (planes[2 * count + word] << 16) | (planes[3 * count + word] << 24);
      view.setInt32(4 * word, planes[word] | (planes[count + word] << 8) | high, true);
    }
    for (let start = 0; start < planes.length; ) {
      const length = view.getUint32(start, true);
      sections.push(new Uint8Array(view.buffer, start + 4, length));
      start += 4 + 4 * Math.ceil(length / 4);
    }
    facts = JSON.parse(new TextDecoder().decode(sections[0]));
  } catch {
    throw new DecodeError("model", `the file for the model ${name} is damaged, or is not a model`);
  }
  if (facts.format > FORMAT) throw new DecodeError("newer", `the file for the model ${name} needs a later tfrdc`);
  if (facts.name !== name) throw new DecodeError("model", `the file for the model ${name} holds ${facts.name}`);
  const [cdf, escapes] = sections.slice(1, 3).map((bytes) => new Int32Array(bytes.slice().buffer));
  return { facts, cdf, escapes, synthesis: sections[3], steps: sections.slice(4) };
}
