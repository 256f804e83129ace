/**
 * Frees an array's memory now, where the engine can. A large picture makes gigabytes of short-lived arrays, and the garbage
 * collector lets hundreds of megabytes of them pile up in each worker.
 */
export function release({ buffer }: ArrayBufferView): void {
  (buffer as { transfer?(length: number): unknown }).transfer?.(0);
}
