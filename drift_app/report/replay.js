// Plays the frames [t, x, y, yaw, steering, speed, sideslip, s]. charts.js follows its "cursor".
(() => {
  const element = (id) => document.getElementById(id);
  const { frames, columns } = JSON.parse(element("frames").textContent);
  const slider = element("time"), button = element("play");
  const start = frames[0][0], end = frames[frames.length - 1][0];
  const degrees = (angle) => (angle * 180) / Math.PI;
  let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  let time = start, last = null, shown = null;

  const nearest = (column, value) => frames.reduce((best, frame) =>
    Math.abs(frame[column] - value) < Math.abs(best[column] - value) ? frame : best);

  function draw() {
    button.textContent = playing ? "Pause" : "Play";
    const frame = nearest(0, time);
    if (frame === shown) return;
    shown = frame;
    const [t, x, y, yaw, steering, speed, sideslip] = frame;
    const pose = `translate(${x} ${y}) rotate(${degrees(yaw)})`;
    element("world").setAttribute("transform", `scale(1 -1) translate(${-x} ${-y})`);
    element("car").setAttribute("transform", pose);
    element("here").setAttribute("transform", pose);
    for (const wheel of element("car").querySelectorAll(".steered")) {
      wheel.setAttribute("transform", `rotate(${degrees(steering)})`);
    }
    element("readout").textContent =
      `${t.toFixed(1)} s, ${speed.toFixed(1)} m/s, sideslip ${Math.round(degrees(sideslip))}°`;
    slider.value = (time - start) / (end - start || 1);
    const places = Object.entries(columns).map(([label, column]) => [label, frame[column]]);
    dispatchEvent(new CustomEvent("cursor", { detail: Object.fromEntries(places) }));
  }

  function tick(now) {
    if (playing) {
      time += last === null ? 0 : Math.min((now - last) / 1000, 0.1);
      if (time > end) time = start;
      draw();
    }
    last = now;
    requestAnimationFrame(tick);
  }

  function pauseAt(t) {
    playing = false;
    time = t;
    draw();
  }

  button.onclick = () => { playing = !playing; draw(); };
  slider.oninput = () => pauseAt(start + slider.value * (end - start));
  addEventListener("seek", ({ detail: { label, value } }) => {
    if (Object.hasOwn(columns, label)) pauseAt(nearest(columns[label], value)[0]);
  });
  addEventListener("DOMContentLoaded", () => {
    draw();
    requestAnimationFrame(tick);
  });
})();
