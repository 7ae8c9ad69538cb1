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
