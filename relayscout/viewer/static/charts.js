// The paper's three metrics, on the page's one cursor.

const EXPLORED = { unit: "%", lines: [["team_explored_pct", "#e69f00"], ["explored_pct", "#0072b2"]] };
const KNOWN = { unit: "", lines: [["known_m2", "#0072b2"]] };
const COSTS = [{ unit: " m", lines: [["distance_m", "#0072b2"]] }, { unit: " s", lines: [["disconnected_s", "#d55e00"]] }];
const CHART_HEIGHT = 120;

class Charts {
  constructor(holders, mission, onSeek) {
    this.mission = mission;
    this.metrics = [...(mission.field ? ["known_m2"] : ["explored_pct", "team_explored_pct"]), "distance_m", "disconnected_s"];
    this.charts = [mission.field ? KNOWN : EXPLORED, ...COSTS].map(({ unit, lines }, index) => {
      const axis = (suffix, size, space) => ({
        size, space, stroke: "#566170", grid: { stroke: "#eef1f5" }, ticks: { show: false },
        values: (_, ticks) => ticks.map((tick) => tick + suffix),
      });
      const plot = new uPlot({
        width: holders[index].clientWidth,
        height: CHART_HEIGHT,
        padding: [8, 18, 0, 0],
        legend: { show: false },
        cursor: { show: false },
        scales: { x: { time: false }, y: { range: (_, low, high) => [0, Math.max(high * 1.05, 1)] } },
        axes: [axis(" s", 22, 70), axis(unit, 52, 24)],
        series: [{}, ...lines.map(([, stroke]) => ({ stroke, width: 2, points: { show: false } }))],
      }, [[], ...lines.map(() => [])], holders[index]);
      const playhead = plot.over.appendChild(Object.assign(document.createElement("div"), { className: "playhead" }));
      plot.over.onpointerdown = plot.over.onpointermove = (event) => {
        if (event.buttons) onSeek(Math.round(plot.posToVal(event.offsetX, "x")));
      };
      return { plot, playhead, lines, holder: holders[index] };
    });
  }

  draw(t) {
    const { seconds, last } = this.mission;
    for (const { plot, playhead, lines, holder } of this.charts) {
      if (plot.data[0].length !== seconds.length) {
        plot.setData([seconds.map((_, time) => time), ...lines.map(([metric]) => seconds.map((second) => second.metrics[this.metrics.indexOf(metric)]))]);
      }
      if (plot.width !== holder.clientWidth) plot.setSize({ width: holder.clientWidth, height: CHART_HEIGHT });
      playhead.style.left = `${(100 * t) / Math.max(last, 1)}%`;
    }
    this.metrics.forEach((name, index) => {
      const value = seconds[t].metrics[index];
      Object.assign(document.getElementById(name), { textContent: value.toFixed(1), title: value });
    });
  }
}
