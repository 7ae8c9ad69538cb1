// One receiver's trace, under its name and place.

import { Chart } from "./chart.js";
import { find, part, shortPoint, stamp } from "./dom.js";

/** @typedef {import("./receiver.js").Receiver} LaneReceiver */

export class Lane {
  /**
   * @param {LaneReceiver} receiver
   * @param {LaneReceiver[]} choices none, where every receiver has a lane
   * @param {Float64Array} times
   * @param {string} unit of the times
   * @param {() => void} onChange
   */
  constructor(receiver, choices, times, unit, onChange) {
    this.receiver = receiver;
    this.choices = choices;
    this.element = stamp("#lane", part("#lanes"));
    this.time = 0;
    this.chart = new Chart(part(".plot", this.element), times, unit, () => this.markTime(this.time));
    this.playhead = stamp("#playhead", this.chart.plot.over);
    this.menu = find("select", HTMLSelectElement, this.element);
    for (const { name } of choices) this.menu.add(new Option(name));
    (choices.length ? part(".name", this.element) : this.menu).hidden = true;
    this.menu.addEventListener("change", () => {
      this.receiver = choices[this.menu.selectedIndex];
      onChange();
    });
    part(".put-back", this.element).addEventListener("click", () => {
      this.receiver.putBack();
      onChange();
    });
  }

  describe() {
    const { element, receiver } = this;
    const { spot, exact } = receiver.now;
    element.style.setProperty("--colour", receiver.colour);
    this.menu.selectedIndex = this.choices.indexOf(receiver);
    part(".name", element).textContent = receiver.name;
    part(".point", element).textContent = spot ? `at ${shortPoint(spot.point)}` : "";
    part(".quantity", element).textContent = receiver.quantity + (receiver.unit ? ` in ${receiver.unit}` : "");
    part(".interpolated", element).hidden = exact;
    part(".put-back", element).hidden = !receiver.moved;
  }

  /** @param {number} time */
  markTime(time) {
    this.time = time;
    this.playhead.style.transform = `translateX(${this.chart.plot.valToPos(time, "x")}px)`;
  }
}
