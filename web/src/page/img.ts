// The script that makes <img src="photo.tfci"> work, so that a page cannot tell such a picture from a slow JPEG.

import { watchBackgrounds } from "./backgrounds.js";
import { undoEarlyErrors } from "./early-errors.js";
import { wrapPrototypes } from "./prototypes.js";
import { watchPage } from "./watch.js";

const STARTED = Symbol.for("tfrdc/img");

// Two copies of the script would each take the other's stand-ins for the page's own images.
if (!(STARTED in window)) {
  Object.assign(window, { [STARTED]: true });
  wrapPrototypes();
  watchPage();
  watchBackgrounds();
  void undoEarlyErrors();
}
