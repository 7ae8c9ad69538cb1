// Runs the model in short slices, between which the page draws and listens. Values that are overtaken are never run.

const SLICE_MS = 12;
// A run that is younger than this is finished before the next starts, so that curves follow a moving slider.
const PATIENCE_MS = 250;

/** @typedef {{values: number[], settings: import("./source.js").Setting[]}} Question of the sliders and the sources */
/**
 * @template Result
 * @typedef {Question & {result: Result, milliseconds: number}} Solution
 */

/** @template Result */
export class Runner {
  /**
   * @param {() => Question} wanted
   * @param {(question: Question) => Generator<void, Result>} run
   * @param {(solution: Solution<Result>) => void} onSolved
   * @param {() => boolean} mustWait for work that is more urgent, which then renews the request
   */
  constructor(wanted, run, onSolved, mustWait = () => false) {
    this.wanted = wanted;
    this.run = run;
    this.onSolved = onSolved;
    /** @type {{question: Question, steps: Generator<void, Result>, started: number} | null} */
    this.job = null;
    /** @type {Question | null} */
    this.solved = null;
    /** @type {Set<() => void>} */
    this.waiting = new Set();
    this.scheduled = false;
    // Unlike a timer, a message comes without a least delay.
    this.channel = new MessageChannel();
    this.channel.port1.onmessage = () => {
      this.scheduled = false;
      if (mustWait()) return;
      this.work(SLICE_MS, PATIENCE_MS);
      this.request();
    };
  }

  get busy() {
    return !this.isWanted(this.solved);
  }

  /** Catch up with the sliders soon. */
  request() {
    if (!this.busy) {
      this.job = null;
      for (const action of this.waiting) {
        this.waiting.delete(action);
        action();
      }
    } else if (!this.scheduled) {
      this.scheduled = true;
      this.channel.port2.postMessage(null);
    }
  }

  /**
   * Calls back when the solution is for the sliders as they then stand: at once, unless that would freeze the page.
   * @param {() => void} action
   */
  whenCurrent(action) {
    this.waiting.add(action);
    this.work(PATIENCE_MS, 0);
    this.request();
  }

  /** @param {Question | null} question */
  isWanted(question) {
    const { values, settings } = this.wanted();
    const given = question && [...question.values, ...question.settings];
    return given !== null && [...values, ...settings].every((each, index) => each === given[index]);
  }

  /**
   * @param {number} duration
   * @param {number} patience
   */
  work(duration, patience) {
    if (!this.busy) return;
    const now = performance.now();
    if (!this.job || (!this.isWanted(this.job.question) && now - this.job.started >= patience)) {
      const question = this.wanted();
      this.job = { question, steps: this.run(question), started: now };
    }
    const { question, steps, started } = this.job;
    for (let count = 1; count % 8 || performance.now() - now < duration; count++) {
      const next = steps.next();
      if (next.done) {
        this.job = null;
        this.solved = question;
        this.onSolved({ ...question, result: next.value, milliseconds: performance.now() - started });
        return;
      }
    }
  }
}
