// Lanczos with three lobes, in float: the twin of `enlarge` in tfrdc/codec/planes/resizing.py.

import type { Area, Size } from "../format/geometry.js";
import { newPlane, type Plane } from "../format/plane.js";

const LOBES = 3;
const TAPS = 2 * LOBES + 1;

function sinc(x: number): number {
  return x === 0 ? 1 : Math.sin(Math.PI * x) / (Math.PI * x);
}

/** For `count` output positions from `first`, their inputs and the weights of those. Taps past an edge have no weight. */
function filter(inputs: number, outputs: number, first: number, count: number): [Int32Array, Float32Array] {
  const sources = new Int32Array(count * TAPS);
  const weights = new Float32Array(count * TAPS);
  for (let output = 0; output < count; output++) {
    const centre = ((first + output + 0.5) * inputs) / outputs - 0.5;
    const own = weights.subarray(output * TAPS, (output + 1) * TAPS);
    for (let tap = 0; tap < TAPS; tap++) {
      const source = Math.round(centre) - LOBES + tap;
      sources[output * TAPS + tap] = Math.min(Math.max(source, 0), inputs - 1);
      if (source >= 0 && source < inputs && Math.abs(source - centre) < LOBES) {
        own[tap] = sinc(source - centre) * sinc((source - centre) / LOBES);
      }
    }
    const sum = own.reduce((a, b) => a + b);
    own.set(own.map((weight) => weight / sum));
  }
  return [sources, weights];
}

/** An area of the enlarged plane. `small` has the whole rows of the shrunk plane that the area needs. */
export function enlarge(small: Plane, from: Size, to: Size, area: Area): Plane {
  const { channels, data: values } = small;
  const plane = newPlane(area, channels);
  const [rows, rowWeights] = filter(from.height, to.height, area.top, area.height);
  const [columns, columnWeights] = filter(from.width, to.width, area.left, area.width);
  const length = small.width * channels;
  const line = new Float32Array(length);
  for (let y = 0; y < area.height; y++) {
    line.fill(0);
    for (let tap = y * TAPS; tap < (y + 1) * TAPS; tap++) {
      const [weight, start] = [rowWeights[tap], (rows[tap] - small.top) * length];
      if (weight) for (let at = 0; at < length; at++) line[at] += weight * values[start + at];
    }
    for (let x = 0; x < area.width; x++) {
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let tap = x * TAPS; tap < (x + 1) * TAPS; tap++) sum += columnWeights[tap] * line[columns[tap] * channels + channel];
        plane.data[(y * area.width + x) * channels + channel] = sum;
      }
    }
  }
  return plane;
}
