// The mission's result: its figures in the page's heading, and its expectations and failures in their panel.

class ResultPanel {
  constructor(mission, messages) {
    Object.assign(this, { mission, messages });
    this.violations = [];
    this.looked = 0; // at so many events
    this.fill();
  }

  // A live mission may break an invariant at any time.
  draw() {
    const violations = this.mission.events.slice(this.looked).filter((event) => event.type === "violation");
    this.looked = this.mission.events.length;
    this.violations = this.violations.concat(violations);
    if (violations.length) this.fill();
  }

  fill() {
    const { figures, expect, ending } = this.mission;
    const missed = figures.missed ?? [];
    const why = ending && joined("; ", spaced(ending.reason), ending.detail);
    setText(byId("ending"), ending ? `It ended at ${wholeSeconds(ending.t)}: ${why}.` : "It has not ended.");
    setLines(byId("outcome-of-commands"), ending ? describeOutcomeOfCommands(this.mission) : []);
    setLines(byId("warnings"), figures.warnings ?? []);
    setLines(byId("expected"), expect.length ? expect : ["None were set."]);

    const verdict = figures.missed ? "All were met." : "They have not been checked.";
    const misses = missed.map((miss, number) => [miss, this.messages.buttonsForMiss(number)]);
    this.listFailures(byId("missed"), misses, expect.length ? verdict : "");
    const violations = this.violations.map((event) => [
      `${exactSeconds(event.t)}, ${event.invariant}: ${event.detail}`,
      this.messages.buttonsFor(event),
    ]);
    this.listFailures(byId("violations"), violations, "None.");

    const failures = violations.length + misses.length;
    setText(byId("result-tab"), failures ? `Result (${failures} failed)` : "Result");
    setText(byId("digest"), figures.digest ?? "not known");
    setText(byId("figures"), describeFigures(this.mission));
  }

  listFailures(list, failures, otherwise) {
    const items = failures.map(([words, buttons]) => {
      const item = element("li", words, { className: "failed" });
      item.append(...buttons);
      return item;
    });
    list.replaceChildren(...(items.length ? items : [element("li", otherwise)]));
  }
}

// A run of real robots has none of these, nor has one of release 1, nor one that has not ended.
function describeFigures(mission) {
  const { figures } = mission;
  if (figures.bytes_sent === undefined) return "";
  const delay = `mean delay ${figures.delay_s.toFixed(0)} s, 95% within ${figures.delay_p95_s.toFixed(0)} s`;
  const isAnyUndelivered = figures.team_explored_pct > figures.explored_pct;
  const measures = Object.entries(figures.measures ?? {});
  return joined(
    " \u00b7 ",
    isAnyUndelivered ? `${delay} (what never arrived counts until the end)` : delay,
    `${figures.map_known_pct.toFixed(1)}% of all cells known`,
    mission.localiser && `mean pose error ${figures.pose_error_m.toFixed(2)} m`,
    mission.localiser && `${figures.map_error_pct.toFixed(1)}% of the mapped floor in walls`,
    figures.closed_m2 && `${squareMetres(figures.closed_m2)} closed by zones`,
    `${(figures.bytes_sent / 1e6).toFixed(2)} MB sent`,
    mission.targets.length && describeSearch(mission),
    ...measures.map(([name, value]) => `${name} ${Number(value.toPrecision(4))}`),
  );
}
