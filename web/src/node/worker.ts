// A worker of the pool, in Node.

import { parentPort } from "node:worker_threads";
import { serve } from "../worker/tasks.js";

// ONNX Runtime's loader counts the cores there, and Node 20 has no `navigator`.
if (!globalThis.navigator) Object.assign(globalThis, { navigator: { hardwareConcurrency: 1 } });
parentPort!.on("message", (request) => serve(request, (answer, transfer) => parentPort!.postMessage(answer, transfer)));
