// A worker of the pool, in a browser.

import { serve } from "../worker/tasks.js";

self.addEventListener("message", ({ data }) => serve(data, (answer, transfer) => self.postMessage(answer, { transfer })));
