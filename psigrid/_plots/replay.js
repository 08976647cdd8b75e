// Moves the plots of replay_plots.py through time. Names from the case are only ever set as text.
"use strict";
(async () => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const { points, time, stages, generators } = data;
  const SCALE = ["#c6ccd2", "#a9b8c4", "#8fa9b8", "#e3c35a", "#eb8f34", "#d7301f", "#7f0000"];
  const OUT = { removal: ["#000000", "removed"], failure: ["#c2189b", "failed"] };
  const MOST_LABELS = 130;

  // A table with a row for each frame.
  function unpacked(text) {
    const bytes = atob(text), buffer = new Uint8Array(bytes.length);
    for (let i = 0; i < bytes.length; i++) buffer[i] = bytes.charCodeAt(i);
    const values = new Float32Array(buffer.buffer), width = values.length / time.length;
    return (frame, column) => values[frame * width + column];
  }
  const [loading, flows, frequency, voltage] =
    [data.loading, data.flows, data.frequency, data.voltage].map(unpacked);

  await Bokeh.embed.embed_item(data.map, "map");
  await Bokeh.embed.embed_item(data.traces, "traces");
  const models = Bokeh.documents.flatMap((own) => [...own.all_models]);
  const named = (name) => models.filter((model) => model.name === name);
  const [map] = named("map"), slider = element("slider");

  function fill(layer, rows) {
    const [source] = named(layer), columns = Object.keys(source.data);
    source.data = Object.fromEntries(columns.map((name) => [name, rows.map((row) => row[name])]));
  }
  const segment = ([a, b]) => ({ x0: points[a][0], y0: points[a][1], x1: points[b][0], y1: points[b][1] });
  const megawatts = (power) => `${Math.abs(power) < 1 ? +power.toFixed(4) : power.toFixed(1)} MW`;
  const middle = (nodes, axis) => nodes.reduce((sum, node) => sum + points[node][axis], 0) / nodes.length;
  const inView = (x, y) =>
    x > map.x_range.start && x < map.x_range.end && y > map.y_range.start && y < map.y_range.end;

  function lineRows(frame, out, size) {
    return data.lines.map((name, line) => {
      const level = loading(frame, line), branch = data.branch[line], state = OUT[out[line]];
      const power = branch < 0 ? 0 : flows(frame, branch);
      const [from, to] = (power < 0 ? [1, 0] : [0, 1]).map((end) => data.nodes[data.ends[line][end]]);
      const flow = `${megawatts(Math.abs(power))} from ${from} to ${to}`;
      const tip = branch < 0 ? "part of a star of branches, which never trips"
        : `line ${name}: ${state ? `${state[1]}, ${flow}` : `${flow}, λ = ${level.toFixed(2)}`}`;
      const colour = state ? state[0] : SCALE[Math.min(SCALE.length - 1, Math.floor(level * (SCALE.length - 1)))];
      const width = state ? 2.5 : (0.5 + size / 10) * (1 + Math.min(level, 1.2) ** 2);
      return { ...segment(data.ends[line]), level, state, colour, width, tip };
    });
  }

  function nodeRows(frame, islands, size) {
    return data.nodes.map((name, node) => {
      const isGenerator = node < generators, island = islands[node];
      const facts = [isGenerator ? `generator ${name}: ${megawatts(-data.power[node])} before the events`
        : `bus ${name}: load ${megawatts(data.power[node])} before the events`];
      if (island >= 0 && isGenerator) facts.push(`${data.frequencyName} = ${+frequency(frame, node).toPrecision(5)}`);
      if (island >= 0 && !isGenerator && data.voltage) facts.push(`V = ${voltage(frame, node - generators).toFixed(3)}`);
      facts.push(island < 0 ? "without power" : `island ${island + 1}`);
      const [x, y] = points[node], marker = isGenerator ? "square" : "circle";
      return { x, y, marker, size, colour: data.colours[island], tip: facts.join(", ") };
    });
  }

  // Of labels that would overlap, the first is kept. Zooming in shows the others.
  function apart(labels) {
    const pixels = element("map").clientHeight / (map.y_range.end - map.y_range.start), kept = [];
    const clash = (a, b) => Math.abs(a.y - b.y) * pixels < 14
      && Math.abs(a.x - b.x) * pixels < 7 * (a.x < b.x ? a : b).text.length + 4;
    for (const label of labels) if (!kept.some((other) => clash(label, other))) kept.push(label);
    return kept;
  }

  function draw() {
    const frame = slider.valueAsNumber, now = time[frame];
    const islands = new Int32Array(points.length), past = stages.filter((stage) => stage.time <= now);
    for (const stage of past) for (const [node, island] of stage.moved) islands[node] = island;
    const visible = points.flatMap(([x, y], node) => (inView(x, y) ? [node] : []));
    const size = Math.max(2.5, Math.min(11, 130 / Math.sqrt(visible.length + 1)));
    const lines = lineRows(frame, past.at(-1).out, size);
    fill("lines", lines.filter((row) => !row.state).sort((a, b) => a.level - b.level));
    fill("out", lines.filter((row) => row.state));
    fill("nodes", nodeRows(frame, islands, size));
    const buses = (visible.length > MOST_LABELS ? [] : visible).map((node) => (
      { x: points[node][0], y: points[node][1], text: data.nodes[node], colour: "#555555" }));
    const lost = data.events.filter((event) => event.time <= now && event.kind in OUT).map((event) => ({
      x: middle(event.nodes, 0), y: middle(event.nodes, 1), colour: OUT[event.kind][0],
      text: event.number ? `${event.number}: ${event.target}` : `removed ${event.target}`,
    })).filter(({ x, y }) => inView(x, y));
    fill("labels", apart([...lost.slice(0, 2), ...lost.slice(2).reverse().slice(0, 30), ...buses]));
    for (const cursor of named("cursor")) cursor.location = now;
    element("clock").textContent = `t = ${now.toFixed(3)} s`;
    buttons.forEach((button, rank) => button.classList.toggle("past", data.events[rank].time <= now));
    document.body.dataset.frame = frame;
  }

  let isDue = false;
  function redraw() {
    if (!isDue) requestAnimationFrame(() => { isDue = false; draw(); });
    isDue = true;
  }

  function goTo(moment) {
    const frame = time.findIndex((own) => own >= moment);
    slider.value = frame < 0 ? slider.max : frame;
    redraw();
  }

  // Shows these nodes and a margin round them, at one scale on both axes.
  function look(nodes, margin) {
    const box = element("map").getBoundingClientRect(), pixels = [box.width - 40, box.height];
    const spans = [0, 1].map((axis) => {
      const values = nodes.map((node) => points[node][axis]).sort((a, b) => a - b);
      return [values[0] - margin, values.at(-1) + margin];
    });
    const scale = Math.max(...spans.map(([low, high], axis) => (high - low) / pixels[axis]));
    [map.x_range, map.y_range].forEach((range, axis) => {
      const centre = (spans[axis][0] + spans[axis][1]) / 2, half = scale * pixels[axis] / 2;
      range.setv({ start: centre - half, end: centre + half });
    });
  }
  const lookAtAll = () => look([...points.keys()], 0.08);

  const buttons = data.events.map((event) => {
    const button = element("events").appendChild(document.createElement("button"));
    button.textContent = `${event.time.toFixed(3)} s: ${event.words}`;
    button.onclick = () => {
      goTo(event.time);
      if (points.length > MOST_LABELS && event.nodes.length) look(event.nodes, 6 / Math.sqrt(points.length));
    };
    return button;
  });

  let player = null;
  function toggle() {
    if (!player && slider.value === slider.max) slider.value = 0;
    player = player ? clearInterval(player) : setInterval(() => {
      slider.stepUp();
      redraw();
      if (slider.value === slider.max) toggle();
    }, 50);
    element("play").textContent = player ? "Pause" : "Play";
  }

  slider.max = time.length - 1;
  slider.oninput = redraw;
  element("play").onclick = toggle;
  element("whole").onclick = window.onresize = lookAtAll;
  const steps = SCALE.map((colour, i) => `${colour} ${100 * i / SCALE.length}% ${100 * (i + 1) / SCALE.length}%`);
  element("scale").style.background = `linear-gradient(to right, ${steps})`;
  for (const range of [map.x_range, map.y_range]) range.change.connect(redraw);
  for (const plot of named("trace")) plot.on_event("tap", (event) => goTo(event.x));
  fill("stems", data.hosts.map((host, generator) => segment([generator, host])));
  lookAtAll();
  redraw();
})();
