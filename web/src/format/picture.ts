import type { Info } from "./container.js";

export interface Picture extends Info {
  /** RGBA, as in ImageData. */
  data: Uint8ClampedArray<ArrayBuffer>;
  /** If the file carries a colour profile. The pixels are then in its space, and not in sRGB. */
  iccProfile?: Uint8Array;
  /** If the file carries EXIF data. It has no orientation, as the pixels are upright. */
  exif?: Uint8Array;
}
