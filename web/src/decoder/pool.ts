// A pool of workers that all pictures share. It starts them when there is work, and stops them when there has been none.

import { asDecodeError, DecodeError } from "../format/errors.js";
import type { Answer, LoadedModel, Tasks } from "../worker/tasks.js";
import type { Platform, Thread } from "./platform.js";

/** With a fourth, a page that decodes 12 megapixels would take over 900 MB. */
const MOST_WORKERS = 3;
/** A worker takes over 100 MB, which WebAssembly gives back only when the worker ends. */
const GIB_FOR_A_WORKER = 2;
const IDLE_MS = 30_000;

/** One picture's share of the work. */
export interface Job {
  signal: AbortSignal;
  /** Jobs take turns in the order of these numbers, compared first to last. It is asked anew for each task. */
  rank(): number[];
}

type Name = keyof Tasks;

export interface Task<N extends Name> {
  name: N;
  /** Called when the task starts, so that a waiting task holds no large arrays. */
  args(): Parameters<Tasks[N]>;
  /** The buffers among the arguments that the worker may have, without a copy. */
  transfer?(args: Parameters<Tasks[N]>): ArrayBufferLike[];
  model?: LoadedModel;
  /** Within a job, such a task waits for all the others. */
  isLast?: boolean;
}

/** Runs a task of one job on the pool. */
export type Run = <N extends Name>(task: Task<N>) => Promise<Awaited<ReturnType<Tasks[N]>>>;

interface Queued extends Task<Name> {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

interface Member {
  thread: Thread;
  models: Set<string>;
  /** Set until the worker says that it is idle. */
  task?: Queued;
}

function isBefore(one: number[], other: number[]): boolean {
  const at = one.findIndex((value, index) => value !== other[index]);
  return at >= 0 && one[at] < other[at];
}

export class Pool {
  private readonly members = new Set<Member>();
  private readonly queues = new Map<Job, Queued[]>();
  private readonly known = new WeakSet<Job>();
  private readonly size: number;
  private hasStartedModel = false;
  private timer?: ReturnType<typeof setTimeout>;

  constructor(private readonly platform: Platform) {
    this.size = Math.max(Math.min(platform.cores, Math.floor(platform.memory / GIB_FOR_A_WORKER), MOST_WORKERS), 1);
  }

  /** Aborting a job drops its waiting tasks. Those that have started run to their end, which takes about a second at most. */
  run<N extends Name>(job: Job, task: Task<N>): Promise<Awaited<ReturnType<Tasks[N]>>> {
    return new Promise((resolve, reject) => {
      job.signal.throwIfAborted();
      if (!this.known.has(job)) job.signal.addEventListener("abort", () => this.drop(job));
      this.known.add(job);
      if (!this.queues.has(job)) this.queues.set(job, []);
      this.queues.get(job)!.push({ ...task, resolve, reject } as Queued);
      // Later, so that all the pictures that one download set free are in the queue.
      queueMicrotask(() => this.dispatch());
    });
  }

  private drop(job: Job): void {
    for (const task of this.queues.get(job) ?? []) task.reject(job.signal.reason);
    this.queues.delete(job);
  }

  private takeNext(): Queued {
    const ranked = [...this.queues.keys()].map((job) => ({ job, rank: job.rank() }));
    const { job } = ranked.reduce((first, each) => (isBefore(each.rank, first.rank) ? each : first));
    const queue = this.queues.get(job)!;
    const [task] = queue.splice(Math.max(queue.findIndex(({ isLast }) => !isLast), 0), 1);
    if (!queue.length) this.queues.delete(job);
    return task;
  }

  /**
   * While the first model starts, the engine compiles the runtime on another core. A second worker would only slow
   * both down, and it starts sooner once the compiled code is there.
   */
  private get isWarmingUp(): boolean {
    return !this.hasStartedModel && [...this.members].some(({ task }) => task?.model);
  }

  private dispatch(): void {
    while (this.queues.size) {
      const idle = [...this.members].find(({ task }) => !task);
      if (!idle && (this.members.size >= this.size || this.isWarmingUp)) break;
      const task = this.takeNext();
      try {
        this.give(idle ?? this.start(), task);
      } catch (error) {
        task.reject(asDecodeError(error));
      }
    }
    clearTimeout(this.timer);
    if ([...this.members].some(({ task }) => task)) return;
    this.timer = setTimeout(() => this.members.forEach((member) => this.stop(member)), IDLE_MS);
    this.timer.unref?.();
  }

  private give(member: Member, task: Queued): void {
    const args = task.args();
    const model = task.model && !member.models.has(task.model.url) ? task.model : undefined;
    member.thread.post({ name: task.name, args, model }, (task.transfer?.(args) ?? []) as ArrayBuffer[]);
    member.thread.setBusy?.(true);
    member.task = task;
    if (model) member.models.add(model.url);
  }

  private start(): Member {
    const thread = this.platform.startThread(
      (answer) => this.receive(member, answer),
      (error) => this.fail(member, error),
    );
    const member = { thread, models: new Set<string>() };
    this.members.add(member);
    return member;
  }

  private receive(member: Member, answer: Answer): void {
    if (answer === "started") {
      this.hasStartedModel = true;
      this.dispatch();
    } else if (answer === "idle") {
      member.task = undefined;
      member.thread.setBusy?.(false);
      this.dispatch();
    } else if ("result" in answer) {
      member.task?.resolve(answer.result);
    } else if (answer.code === "device") {
      this.fail(member, new DecodeError(answer.code, answer.message));
    } else {
      member.task?.reject(new DecodeError(answer.code, answer.message));
    }
  }

  /** The state of a worker that failed cannot be trusted, so the next task gets a new one. */
  private fail(member: Member, error: Error): void {
    member.task?.reject(error);
    this.stop(member);
    // Later, so that the failed task's job has dropped its other tasks.
    setTimeout(() => this.dispatch());
  }

  private stop(member: Member): void {
    this.members.delete(member);
    member.thread.stop();
  }
}
