for (const animation of document.querySelectorAll(".animation")) {
  const labels = JSON.parse(animation.dataset.labels);
  const [button, slider, output] = animation.querySelector(".controls").children;
  let timer = null;

  const show = (index) => {
    slider.value = index;
    output.textContent = labels[index];
    for (const frames of animation.querySelectorAll(".frames")) {
      frames.querySelector(".shown").classList.remove("shown");
      frames.children[index].classList.add("shown");
    }
  };
  const play = (playing) => {
    clearInterval(timer);
    timer = playing ? setInterval(() => show((slider.valueAsNumber + 1) % labels.length), 160) : null;
    button.textContent = playing ? "Pause" : "Play";
  };

  button.addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => {
    play(false);
    show(slider.valueAsNumber);
  });
  play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
}

// Gives each curve's drawn point that is nearest to the pointer.
const readout = document.getElementById("readout");
for (const image of document.querySelectorAll("[data-readings]")) {
  const { ends, log, sides, labels, curves } = JSON.parse(image.dataset.readings);
  const short = (value) => (value && Math.abs(Math.log10(Math.abs(value)) - 1) > 4 ? value.toExponential() : value);
  image.addEventListener("mousemove", (event) => {
    const box = image.getBoundingClientRect();
    const part = ((event.x - box.left) / box.width - sides[0]) / (sides[1] - sides[0]);
    const at = log ? ends[0] * (ends[1] / ends[0]) ** part : ends[0] + part * (ends[1] - ends[0]);
    const rows = curves.map(([name, x, y]) => {
      const nearest = x.reduce((best, each, i) => (Math.abs(each - at) < Math.abs(x[best] - at) ? i : best), 0);
      return `${name}: ${short(y[nearest])} at ${short(x[nearest])}`;
    });
    readout.textContent = [`${labels[1]} against ${labels[0]}`, ...rows].join("\n");
    readout.hidden = part < 0 || part > 1;
    const room = document.documentElement.clientWidth - readout.offsetWidth;
    readout.style.left = `${Math.min(event.x + 12, room - 4)}px`;
    readout.style.top = `${Math.max(event.y - readout.offsetHeight - 12, 0)}px`;
  });
  image.addEventListener("mouseleave", () => (readout.hidden = true));
}
addEventListener("scroll", () => (readout.hidden = true));
