// Lanczos with three lobes, in float: the twin of `enlarge` in tfrdc/codec/planes/resizing.py.

import type { Plane } from "./plane.js";

const LOBES = 3;
const TAPS = 2 * LOBES + 1;

function sinc(x: number): number {
  return x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x);
}

/** For each output position, its inputs and their weights. Taps past an edge have no weight. */
function filter(inputs: number, outputs: number): [Int32Array, Float32Array] {
  const sources = new Int32Array(outputs * TAPS);
  const weights = new Float32Array(outputs * TAPS);
  for (let output = 0; output < outputs; output++) {
    const centre = ((output + 0.5) * inputs) / outputs - 0.5;
    const own = weights.subarray(output * TAPS, (output + 1) * TAPS);
    for (let tap = 0; tap < TAPS; tap++) {
      const source = Math.round(centre) - LOBES + tap;
      if (source >= 0 && source < inputs && Math.abs(source - centre) < LOBES) {
        sources[output * TAPS + tap] = source;
        own[tap] = sinc(source - centre) * sinc((source - centre) / LOBES);
      }
    }
    const sum = own.reduce((a, b) => a + b);
    own.set(own.map((weight) => weight / sum));
  }
  return [sources, weights];
}

export function enlarge(small: Plane, plane: Plane): void {
  const [rows, rowWeights] = filter(small.height, plane.height);
  const [columns, columnWeights] = filter(small.width, plane.width);
  const length = small.width * small.step;
  const line = new Float32Array(length);
  for (let y = 0; y < plane.height; y++) {
    line.fill(0);
    for (let tap = y * TAPS; tap < (y + 1) * TAPS; tap++) {
      for (let at = 0; at < length; at++) line[at] += rowWeights[tap] * small.data[rows[tap] * length + at];
    }
    for (let x = 0; x < plane.width; x++) {
      for (let channel = 0; channel < plane.channels; channel++) {
        let sum = 0;
        for (let tap = x * TAPS; tap < (x + 1) * TAPS; tap++) sum += columnWeights[tap] * line[columns[tap] * small.step + channel];
        plane.data[(y * plane.width + x) * plane.step + channel] = sum;
      }
    }
  }
}
