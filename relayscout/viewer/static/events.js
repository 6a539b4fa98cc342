// The list of events, which filters and jumps. New events are added at its end, so the rows keep the keyboard's focus.

const ROWS_AT_A_TIME = 400;
const ROUTINE = ["ready", "plan", "preempt", "map_moved"];
const TERM = /(?<![\p{L}\p{N}])-?\d+(?:\.\d+)?(?![\p{L}\p{N}])|[\p{L}\p{N}]+/gu; // a number, or a word

// "82s" is taken for "82 s".
function termsOf(text) {
  const withUnitsApart = text.toLowerCase().replace(/\b([\d.]+)([sm])\b/g, "$1 $2");
  return withUnitsApart.match(TERM) ?? [];
}

// A word finds those that start with it, but r1 does not find r10. A whole number finds its fractions too.
function matchesTerm(wanted, term) {
  if (!Number.isNaN(Number(wanted))) return Number(wanted) === Number(term) || term.startsWith(`${wanted}.`);
  return /\d$/.test(wanted) ? term === wanted : term.startsWith(wanted);
}

// Beside its line, an event is found by its type, its exact time, its places as the page or events.jsonl writes them,
// and the word "breadcrumb" if it concerns one.
function searchedText(mission, event) {
  const goals = event.goals ?? {};
  const points = [event.position, event.center, ...Object.values(goals)].filter(Boolean);
  const places = points.map((point) => `${place(point)} ${point.join(" ")} m`);
  const named = [event.relay, ...namedIn(event)];
  const kind = named.some((name) => mission.isBreadcrumb(mission.names.indexOf(name))) && "breadcrumb";
  const words = [eventLine(event), spaced(event.type), exactSeconds(event.t), kind];
  return joined(" ", ...words, ...Object.keys(goals), ...places);
}

class EventList {
  constructor(mission, messages, onPick) {
    Object.assign(this, { mission, messages, onPick });
    this.types = new Set();
    this.terms = []; // of each event, worked out at its first search
    this.rows = [];
    this.matches = [];
    this.looked = 0; // at so many events
    this.room = ROWS_AT_A_TIME;
    this.more = element("button", "", { onclick: () => this.showMore() });
    byId("event-type").onchange = () => this.refill();
    byId("event-text").oninput = () => this.refill();
  }

  draw(t, picked) {
    this.t = t;
    this.picked = picked;
    if (this.looked < this.mission.events.length) this.takeNewEvents();
    for (const { row, event } of this.rows) {
      row.classList.toggle("later", event.t >= t + 1);
      row.ariaCurrent = event === picked ? "true" : null;
    }
  }

  // The charts of a live mission come at its end, when the rows are there already.
  addChartButtons() {
    for (const { row, event } of this.rows) {
      if (row.children.length === 1) row.append(...this.messages.buttonsFor(event));
    }
  }

  refill() {
    byId("events").replaceChildren();
    this.rows = [];
    this.matches = [];
    this.looked = 0;
    this.room = ROWS_AT_A_TIME;
    this.takeNewEvents();
    this.draw(this.t, this.picked);
  }

  showMore() {
    this.room += ROWS_AT_A_TIME;
    this.addRows();
    this.draw(this.t, this.picked);
  }

  takeNewEvents() {
    const events = this.mission.events.slice(this.looked);
    this.looked += events.length;
    for (const { type } of events) {
      if (!this.types.has(type)) byId("event-type").add(new Option(spaced(type), type));
      this.types.add(type);
    }
    const type = byId("event-type").value;
    const wanted = termsOf(byId("event-text").value);
    const found = events.filter((event) => this.hasTerms(event, wanted));
    let chosen = found.filter((event) => type === "all" || type === event.type);
    if (type === "notable") {
      const notable = found.filter((event) => !ROUTINE.includes(event.type));
      const findsOnlyRoutine = wanted.length > 0 && !notable.length && !this.matches.length;
      chosen = findsOnlyRoutine ? found : notable;
    }
    this.matches = this.matches.concat(chosen);
    this.addRows();
  }

  hasTerms(event, wanted) {
    if (!wanted.length) return true;
    this.terms[event.index] ??= termsOf(searchedText(this.mission, event));
    return wanted.every((each) => this.terms[event.index].some((term) => matchesTerm(each, term)));
  }

  addRows() {
    for (const event of this.matches.slice(this.rows.length, this.room)) {
      const row = element("li");
      const jump = element("button", eventLine(event), { className: "event", onclick: () => this.onPick(event) });
      row.append(jump, ...this.messages.buttonsFor(event));
      byId("events").append(row);
      this.rows.push({ row, event });
    }
    const left = this.matches.length - this.rows.length;
    const footer = byId("event-count");
    if (left > 0) {
      this.more.textContent = `Show more (${left} left)`;
      if (!footer.contains(this.more)) footer.replaceChildren(this.more);
    } else {
      footer.textContent = this.matches.length ? "" : "No event matches.";
    }
  }
}
