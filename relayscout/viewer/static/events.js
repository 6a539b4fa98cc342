// The list of events, which filters and jumps, and the mission's result.

const MOST_ROWS = 400;
const ROUTINE = ["ready", "plan", "preempt"];

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function describeEvent(event) {
  if (event.type === "fault") return describeFault(event);
  if (event.type === "healed") return `the ${event.kind} is over`;
  if (event.type === "plan") return `plan: ${event.at_frontier.length} of ${Object.keys(event.goals).length} goals are frontiers`;
  if (event.type === "report") return `${event.actor} reports ${JSON.stringify(event.value)}`;
  const place = event.position && `at ${event.position.map((metres) => metres.toFixed(1)).join(", ")}`;
  const detail = [event.invariant, event.detail, event.reason, event.cause, event.relay, event.label, place].filter(Boolean).join(", ");
  return `${event.actor ? `${event.actor} ` : ""}${event.type.replaceAll("_", " ")}${detail ? `: ${detail}` : ""}`;
}

class EventList {
  constructor(mission, onPick) {
    Object.assign(this, { mission, onPick, types: new Set(), counted: 0 });
    byId("event-type").onchange = byId("event-text").oninput = () => this.fill();
  }

  draw(t) {
    const { events } = this.mission;
    if (events.length !== this.counted) {
      for (const { type } of events.slice(this.counted)) {
        if (!this.types.has(type)) byId("event-type").add(new Option(type.replaceAll("_", " "), type));
        this.types.add(type);
      }
      this.counted = events.length;
      this.fill();
    }
    for (const row of byId("events").children) row.classList.toggle("later", row.dataset.t >= t + 1);
  }

  fill() {
    const type = byId("event-type").value, words = byId("event-text").value.toLowerCase().split(/\s+/).filter(Boolean);
    const isOfType = (event) => (type === "notable" ? !ROUTINE.includes(event.type) : type === "all" || type === event.type);
    const hasWords = (event) => {
      const found = describeEvent(event).toLowerCase().split(/[^\p{L}\p{N}]+/u);
      return words.every((word) => found.some((each) => (/\d$/.test(word) ? each === word : each.startsWith(word))));
    };
    const matches = this.mission.events.filter((event) => isOfType(event) && hasWords(event));
    byId("events").replaceChildren(...matches.slice(0, MOST_ROWS).map((event) => {
      const row = element("li", "");
      row.dataset.t = event.t;
      row.append(element("button", `${Math.floor(event.t)} s \u00b7 ${describeEvent(event)}`, { onclick: () => this.onPick(event) }));
      return row;
    }));
    const more = matches.length - MOST_ROWS;
    byId("event-count").textContent = more > 0 ? `${more} more; narrow the filter to see them.` : matches.length ? "" : "No event matches.";
  }
}

function showTraceLink({ chart, run }, t) {
  const [from, to] = [Math.max(t - 2, 0), t + 1], isServed = chart === "served";
  Object.assign(byId("trace-link"), {
    hidden: !chart,
    href: isServed ? `trace.svg?from=${from}&to=${to}` : "trace.svg",
    textContent: isServed ? `Sequence chart of the messages from ${from} to ${to} s` : "Sequence chart of the first failure or fault.",
  });
  byId("trace-command").textContent = isServed ? "" : `relayscout trace ${run} --from ${from} --to ${to} --out chart.svg`;
}

function showResult({ figures, expect, events, ending, targets }) {
  const list = (id, lines, otherwise) => byId(id).replaceChildren(...(lines.length ? lines : [otherwise]).map((line) => element("li", line)));
  const isJudged = figures.missed !== undefined, violations = events.filter((event) => event.type === "violation");
  byId("ending").textContent = ending ? `It ended at ${Math.floor(ending.t)} s: ${[ending.reason.replaceAll("_", " "), ending.detail].filter(Boolean).join("; ")}.` : "It has not ended.";
  list("expected", expect, "None were set.");
  list("missed", figures.missed ?? [], !expect.length ? "" : isJudged ? "All were met." : "They have not been checked.");
  byId("missed").className = figures.missed?.length ? "failed" : "";
  list("violations", violations.map((event) => `${event.t.toFixed(1)} s, ${event.invariant}: ${event.detail}`), "None.");
  byId("violations").className = violations.length ? "failed" : "";
  list("warnings", figures.warnings ?? [], "");
  byId("digest").textContent = figures.digest ?? "not known";
  const failures = violations.length + (figures.missed?.length ?? 0);
  byId("result-tab").textContent = failures ? `Result (${failures} failed)` : "Result";
  if (figures.bytes_sent === undefined) return;
  byId("figures").textContent = [`mean delay ${figures.delay_s.toFixed(0)} s`, `95% within ${figures.delay_p95_s.toFixed(0)} s`,
    `${figures.map_known_pct.toFixed(1)}% of all cells known`, `${(figures.bytes_sent / 1e6).toFixed(2)} MB sent`,
    ...(targets.length ? [`${figures.targets_reported} of ${targets.length} targets reported, after ${figures.target_time_s.toFixed(0)} s on average`] : []),
    ...Object.entries(figures.measures ?? {}).map(([name, value]) => `${name} ${Number(value.toPrecision(4))}`)].join(" \u00b7 ");
}
