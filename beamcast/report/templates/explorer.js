// The interactive timeline and its map. `explorer.py` packs the data.
(() => {
  "use strict";
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const TYPES = { uint8: Uint8Array, int32: Int32Array, uint32: Uint32Array, float32: Float32Array, float64: Float64Array };
  const RE_SERVED = 1, LOST = 2, MOST_ROUND_LINES = 100, PLAY_MS = 250;

  const unpack = (packed) => Object.fromEntries(Object.entries(packed).map(([name, { type, base64 }]) => {
    const text = atob(base64), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return [name, new TYPES[type](bytes.buffer)];
  }));
  const run = unpack(data.arrays), rows = [...data.beams.keys()], columns = [...run.round.keys()];
  const cellAt = (column, row) => column * rows.length + row;
  const slotOf = (column) => data.firstSlot + column * data.stride;
  const startMs = (column) => slotOf(column) * data.slotMs;
  const middleMs = (column) => startMs(column + 0.5);
  const nameOf = (i) => (data.names ? data.names[i] : String(run.terminal[i]));
  // Plotly reads a little HTML in labels, so users' text is escaped.
  const escaped = (text) => text.replace(/[&<>]/g, (c) => ({ "&": "&amp;", "<": "&lt;", ">": "&gt;" })[c]);

  function facts(cell) {
    const cluster = run.cluster[cell], idle = cluster < 0, flags = run.flags[cell];
    return {
      cluster: idle ? "none" : run.clusterNumber[cluster] + (flags & RE_SERVED ? " (re-served)" : ""),
      sinr: idle ? "none" : `${run.sinr[cell].toFixed(2)} dB`,
      modcod: data.modcods[run.modcod[cell]] + (flags & LOST ? " (not decoded)" : ""),
      rate: `${(run.rate[cell] / 1e6).toFixed(1)} Mbit/s`,
    };
  }
  const membersOf = (cell) => {
    const cluster = run.cluster[cell];
    return cluster < 0 ? [] : [...run.member.subarray(run.memberStart[cluster], run.memberStart[cluster + 1])];
  };
  const describe = (column, row) => {
    const { cluster, sinr, modcod, rate } = facts(cellAt(column, row));
    return `Beam ${data.beams[row]}, slot ${slotOf(column)}<br>Cluster ${cluster}<br>SINR ${sinr}<br>${modcod}<br>${rate}`;
  };
  const SPECIAL = ["outage", "idle", "dark", "lost"];
  const special = (cell) => SPECIAL.indexOf(run.flags[cell] & LOST ? "lost" : data.modcods[run.modcod[cell]]);
  const efficiency = (cell) => data.efficiency[run.modcod[cell]];
  const grid = (value) => rows.map((row) => columns.map((column) => value(column, row)));
  const highest = run.modcod.reduce((most, code) => Math.max(most, data.efficiency[code]), 1);
  const config = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };
  const layout = { margin: { l: 52, r: 8, t: 28, b: 44 }, showlegend: false, font: { family: "system-ui, sans-serif" } };

  function reServedLines() {
    const x = [], y = [];
    for (const row of rows) {
      const again = (column) => run.flags[cellAt(column, row)] & RE_SERVED;
      for (const column of columns) {
        if (again(column) && !again(column - 1)) { x.push(startMs(column)); y.push(row); }
        if (again(column) && !again(column + 1)) { x.push(startMs(column + 1), null); y.push(row, null); }
      }
    }
    return { x, y, mode: "lines", line: { color: "white", width: Math.min(80 / rows.length, 2), simplify: false }, hoverinfo: "skip" };
  }

  function drawTimeline() {
    const cells = { type: "heatmap", x: [...columns, columns.length].map(startMs), y: rows };
    const rounds = columns.filter((column) => column && run.round[column] !== run.round[column - 1]);
    const upright = { yref: "paper", y0: 0, y1: 1 };
    const ticks = rows.filter((row) => row % Math.ceil(rows.length / 15) === 0);
    return Plotly.newPlot("timeline", [
      {
        ...cells, z: grid((column, row) => efficiency(cellAt(column, row))), zmin: 0, zmax: highest, colorscale: "Viridis",
        text: grid(describe), hoverinfo: "text", colorbar: { thickness: 12, title: { text: "ModCod (bit/symbol)", side: "right" } },
      },
      {
        ...cells, z: grid((column, row) => (special(cellAt(column, row)) < 0 ? null : special(cellAt(column, row)))),
        zmin: 0, zmax: 3, colorscale: SPECIAL.map((name, i) => [i / 3, data.colours[name]]), showscale: false, hoverinfo: "skip",
      },
      reServedLines(),
    ], {
      ...layout,
      xaxis: { title: { text: "Time (ms)" }, range: [startMs(0), startMs(columns.length)], showgrid: false, zeroline: false },
      yaxis: {
        title: { text: "Beam" }, range: [rows.length - 0.5, -0.5], showgrid: false, zeroline: false,
        tickvals: ticks, ticktext: ticks.map((row) => String(data.beams[row])),
      },
      shapes: [
        { type: "rect", ...upright, y0: -0.012, y1: 1.012, x0: startMs(0), x1: startMs(1), line: { color: "#CC79A7", width: 2.5 } },
        ...(rounds.length > MOST_ROUND_LINES ? [] : rounds).map((column) => (
          { type: "line", ...upright, x0: startMs(column), x1: startMs(column), line: { color: "black", width: 1.5 } })),
      ],
    }, config);
  }

  // As one image, thousands of terminals cost nothing to redraw at each step.
  function dotsImage({ dotX, dotY }) {
    const { west, east, south, north, aspect } = data.ground, canvas = document.createElement("canvas");
    const scale = 1400 / Math.max(east - west, (north - south) * aspect), size = dotX.length > 2000 ? 5 : 11;
    [canvas.width, canvas.height] = [scale * (east - west), scale * aspect * (north - south)];
    const pen = canvas.getContext("2d", { willReadFrequently: true });
    pen.fillStyle = "#D8D8D8";
    dotX.forEach((x, i) => pen.fillRect(scale * (x - west) - size / 2, scale * aspect * (north - dotY[i]) - size / 2, size, size));
    return canvas.toDataURL();
  }

  function drawMap() {
    const { layers, west, east, south, north, aspect } = data.ground, ground = unpack(layers);
    const quiet = { mode: "lines", hoverinfo: "skip" };
    const step = [1, 2, 5, 10, 20, 30].find((degrees) => (east - west) / degrees < 9) ?? 30, ticks = [];
    for (let x = Math.floor(west / step - 8) * step; x < east + 8 * step; x += step) ticks.push(x);
    return Plotly.newPlot("map", [
      { ...quiet, x: ground.coastX, y: ground.coastY, line: { color: "#777", width: 0.7 } },
      { ...quiet, mode: "text", x: ground.beamX, y: ground.beamY, text: [...ground.beamX.keys()].map(String), textfont: { size: 9, color: "#666" } },
      { mode: "markers", x: [], y: [], hoverinfo: "text", marker: { size: 8, colorscale: "Viridis", cmin: 0, cmax: highest, line: { color: "white", width: 0.5 } } },
    ], {
      ...layout, hovermode: "closest",
      images: [{
        source: dotsImage(ground), layer: "below", sizing: "stretch",
        xref: "x", yref: "y", x: west, y: north, sizex: east - west, sizey: north - south,
      }],
      xaxis: {
        title: { text: "Longitude (°E)" }, range: [west, east], showgrid: false, zeroline: false,
        tickvals: ticks, ticktext: ticks.map((x) => String(x - 360 * Math.round(x / 360))),
      },
      yaxis: { title: { text: "Latitude (°N)" }, range: [south, north], scaleanchor: "x", scaleratio: aspect, showgrid: false, zeroline: false },
    }, config);
  }

  function showServed(column) {
    const served = rows.flatMap((row) => membersOf(cellAt(column, row)).map((i) => ({ i, row, cell: cellAt(column, row) })));
    const each = (value) => [served.map(value)], middle = (data.ground.west + data.ground.east) / 2;
    Plotly.restyle("map", {
      x: each(({ i }) => run.lon[i] - 360 * Math.round((run.lon[i] - middle) / 360)),
      y: each(({ i }) => run.lat[i]),
      customdata: each(({ i, row }) => [data.beams[row], run.terminal[i]]),
      text: each(({ i, row }) => `<b>${escaped(nameOf(i))}</b><br>${describe(column, row)}`),
      "marker.color": each(({ cell }) => data.colours[SPECIAL[special(cell)]] ?? efficiency(cell)),
    }, 2);
  }

  function listServed(column) {
    const body = element("slot").tBodies[0];
    body.replaceChildren();
    for (const row of rows) {
      const cell = cellAt(column, row), line = body.insertRow();
      for (const text of [data.beams[row], ...Object.values(facts(cell)), membersOf(cell).map(nameOf).join(", ")]) {
        line.insertCell().textContent = text;
      }
    }
  }

  let current = 0, playing = null;
  function show(column) {
    current = Math.max(0, Math.min(column, columns.length - 1));
    const move = { "shapes[0].x0": startMs(current), "shapes[0].x1": startMs(current + 1) };
    const [from, to] = element("timeline").layout.xaxis.range, now = middleMs(current);
    if (now < from || now > to) move["xaxis.range"] = [now - (to - from) / 2, now + (to - from) / 2];
    Plotly.relayout("timeline", move);
    if (data.ground) showServed(current);
    listServed(current);
    element("slider").value = current;
    element("now").textContent = `Slot ${slotOf(current)}, round ${run.round[current]}, at ${startMs(current).toFixed(2)} ms`;
  }

  function togglePlay() {
    if (!playing && current === columns.length - 1) show(0);
    playing = playing ? clearInterval(playing) : setInterval(() => (current < columns.length - 1 ? show(current + 1) : togglePlay()), PLAY_MS);
    element("play").textContent = playing ? "Pause" : "Play";
  }

  if (!data.ground) element("map").remove();
  Promise.all([drawTimeline(), data.ground && drawMap()]).then(() => {
    element("slider").max = columns.length - 1;
    element("slider").oninput = (event) => show(Number(event.target.value));
    element("back").onclick = () => show(current - 1);
    element("next").onclick = () => show(current + 1);
    element("play").onclick = togglePlay;
    element("timeline").on("plotly_click", ({ points }) => show(points[0].pointIndex[1]));
    document.onkeydown = ({ key, target }) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (step && target !== element("slider")) show(current + step);
    };
    show(0);
  });
})();
