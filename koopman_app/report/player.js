// An animated SVG plays by itself. This adds pausing and seeking.
for (const player of document.querySelectorAll(".player")) {
  const [svg, button, slider, clock] = ["svg", "button", "input", "output"].map((tag) =>
    player.querySelector(tag),
  );
  const length = Number(slider.max);
  const play = (playing) => {
    playing ? svg.unpauseAnimations() : svg.pauseAnimations();
    button.textContent = playing ? "Pause" : "Play";
  };
  // The very end of a loop is the start of the next.
  const seek = (seconds) => {
    play(false);
    svg.setCurrentTime(Math.min(seconds, length * 0.9999));
  };
  const follow = () => {
    const seconds = svg.getCurrentTime() % length;
    slider.value = seconds;
    clock.textContent = `${seconds.toFixed(1)} s`;
    requestAnimationFrame(follow);
  };
  button.addEventListener("click", () => play(svg.animationsPaused()));
  slider.addEventListener("input", () => seek(Number(slider.value)));
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) seek(length);
  follow();
}
