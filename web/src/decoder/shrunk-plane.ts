// A plane that was coded at a smaller size, enlarged in bands as its pieces arrive.

import type { Area, Size } from "../format/geometry.js";
import { newPlane, paste, type Plane } from "../format/plane.js";
import type { Piece } from "./lossy-plane.js";
import type { Run } from "./pool.js";

const BAND_PIXELS = 2 ** 21;
/** The rows of the small plane that the filter reads on either side of a band, with one to spare for rounding. */
const MARGIN = 4;

async function enlargeBand(run: Run, pieces: Piece[], from: Size, to: Size, band: Area): Promise<Plane> {
  const top = Math.max(Math.floor((band.top * from.height) / to.height) - MARGIN, 0);
  const bottom = Math.min(Math.ceil(((band.top + band.height) * from.height) / to.height) + MARGIN, from.height);
  const needed = pieces.filter(({ area }) => area.top < bottom && area.top + area.height > top);
  const planes = await Promise.all(needed.map(({ pixels }) => pixels));
  return run({
    name: "enlarge",
    args() {
      const small = newPlane({ left: 0, top, width: from.width, height: bottom - top }, planes[0].channels);
      for (const plane of planes) paste(plane, small);
      return [small, from, to, band];
    },
    transfer: ([small]) => [small.data.buffer],
  });
}

export function enlarged(run: Run, pieces: Piece[], from: Size, to: Size): Piece[] {
  const rows = Math.ceil(BAND_PIXELS / to.width);
  return Array.from({ length: Math.ceil(to.height / rows) }, (_, number) => {
    const area = { left: 0, top: number * rows, width: to.width, height: Math.min(rows, to.height - number * rows) };
    return { area, pixels: enlargeBand(run, pieces, from, to, area) };
  });
}
