/** Why a decode failed, for a program that words its own messages. */
export type ErrorCode =
  /** The file is empty, or of another format. */
  | "foreign"
  | "damaged"
  /** The file is cut short. */
  | "cut"
  /** The picture is over `maxPixels`. */
  | "too-large"
  /** The file, or its model's, needs a later tfrdc. */
  | "newer"
  /** The file's model is not at hand, or decodes only in Python. */
  | "model"
  /** The runtime, a model or the worker's script did not arrive. Another try may work. */
  | "download"
  /** The device or the page cannot run the decoder: too little memory, say, or a Content Security Policy. */
  | "device";

export class DecodeError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export const damaged = () => new DecodeError("damaged", "damaged: its contents are not what an encoder writes");
export const cutBeforePicture = () => new DecodeError("cut", "it is cut short before its picture begins");

/** Whatever the decoder did not throw on purpose comes from the device, such as an allocation that failed. */
export function asDecodeError(thrown: unknown): DecodeError {
  if (thrown instanceof DecodeError) return thrown;
  return new DecodeError("device", `the decoder failed on this device: ${thrown instanceof Error ? thrown.message : thrown}`);
}
