// Plays the frames [t, x, y, yaw, steering, speed, sideslip], with a cursor on each time chart.
(() => {
  const element = (id) => document.getElementById(id);
  const { frames, front, track } = JSON.parse(element("frames").textContent);
  const slider = element("time"), button = element("play");
  const start = frames[0][0], end = frames[frames.length - 1][0];
  const degrees = (angle) => (angle * 180) / Math.PI;
  let playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  let time = start, last = null, cursors = [];

  function draw() {
    const share = (time - start) / (end - start || 1);
    const [t, x, y, yaw, steering, speed, sideslip] = frames[Math.round(share * (frames.length - 1))];
    element("world").setAttribute("transform", `scale(1 -1) translate(${-x} ${-y})`);
    element("car").setAttribute("transform", `translate(${x} ${y}) rotate(${degrees(yaw)})`);
    element("car").querySelectorAll(".steered").forEach((wheel, index) => {
      const side = (index ? 1 : -1) * (track / 2);
      wheel.setAttribute("transform", `rotate(${degrees(steering)} ${front} ${side})`);
    });
    element("readout").textContent =
      `${t.toFixed(1)} s, ${speed.toFixed(1)} m/s, sideslip ${degrees(sideslip).toFixed(0)}°`;
    slider.value = share;
    button.textContent = playing ? "Pause" : "Play";
    cursors.forEach((move) => move(t));
  }

  function addCursor(chart) {
    const [low, high, left, right, top, bottom] = chart.dataset.axis.split(",").map(Number);
    const line = chart.appendChild(chart.querySelector(".grid").cloneNode());
    line.setAttribute("class", "cursor");
    return (t) => line.setAttribute("d", `M${left + ((t - low) / (high - low)) * (right - left)} ${top}V${bottom}`);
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

  button.onclick = () => { playing = !playing; draw(); };
  slider.oninput = () => { playing = false; time = start + slider.value * (end - start); draw(); };
  addEventListener("DOMContentLoaded", () => {
    cursors = [...document.querySelectorAll('.chart[data-x="time (s)"]')].map(addCursor);
    draw();
    requestAnimationFrame(tick);
  });
})();
