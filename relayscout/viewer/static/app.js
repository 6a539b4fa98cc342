// The controls, and the clock that drives every view. On a live page the controls steer the mission itself.

const POLL_MS = 150, LOG_LINES = 5;

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function legendEntry(holder, tag, text, colour, shape = "") {
  const entry = holder.appendChild(document.createElement(tag));
  const swatch = Object.assign(document.createElement("span"), { className: `swatch ${shape}` });
  swatch.style.background = colour;
  entry.append(swatch, text);
  return entry;
}

class App {
  constructor({ header, chunk, live, trace }) {
    const mission = (this.mission = new Mission(header));
    mission.append(chunk);
    Object.assign(this, { live, trace, following: live, playing: live, time: Math.max(mission.last, 0), selected: null, knowledge: "all" });
    this.layers = { links: true, load: true, plan: true, frontiers: true, trails: true };
    this.map = new MapView(byId("map"), mission, (actor) => this.select(actor), () => this.draw());
    this.charts = new Charts(document.querySelectorAll(".plot"), mission, (t) => this.seek(t));
    this.lanes = new Lanes(byId("lanes"), mission, (actor, t) => { this.selected = actor; this.seek(t); });
    this.eventList = new EventList(mission, (event) => this.jumpTo(event));
    document.body.classList.toggle("field", mission.field);
    this.buildLegend();
    showResult(mission);
    this.bindControls();
    this.draw();
    if (live) this.poll();
  }

  buildLegend() {
    const { mapColours, states, colours, names } = this.mission;
    const areas = this.mission.field ? [["unknown", mapColours[UNSEEN_FLOOR][1]], ...mapColours.slice(FLOOR)] : mapColours;
    for (const [text, colour] of areas) legendEntry(byId("map-legend"), "span", text, colour);
    for (const [text, colour] of states.filter(([state]) => state !== "carried")) legendEntry(byId("state-legend"), "span", text, colour, "round");
    for (const [state, colour] of this.mission.targets.length ? Object.entries(this.mission.targetColours) : []) {
      legendEntry(byId("map-legend"), "span", `${state} target`, colour, "round");
    }
    const layers = [["links", "radio links", colours.link], ["load", "load on links", colours.load], ["plan", "planned tree", colours.plan],
      ["frontiers", "frontiers", colours.frontier], ["trails", "trails", colours.trail]];
    for (const [layer, text, colour] of layers) {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true });
      box.onchange = () => { this.layers[layer] = box.checked; this.draw(); };
      legendEntry(byId("layers"), "label", text, colour, layer === "frontiers" ? "round" : "line").prepend(box);
    }
    this.buttons = names.slice(1).map((name, index) =>
      Object.assign(legendEntry(byId("robots"), "button", name, "", "round"), { onclick: () => this.select(index + 1) }));
  }

  showPanel(name) {
    for (const tab of document.querySelectorAll("[role=tab]")) {
      tab.setAttribute("aria-selected", tab.id === `${name}-tab`);
      byId(tab.getAttribute("aria-controls")).hidden = tab.id !== `${name}-tab`;
    }
  }

  jumpTo(event) {
    const actor = this.mission.names.indexOf(event.actor ?? event.actors?.[0]);
    this.selected = actor > 0 ? actor : this.selected;
    this.seek(Math.ceil(event.t));
  }

  showLog(t) {
    const name = this.selected && this.mission.names[this.selected];
    const lines = this.mission.logUpTo(t).filter((event) => !name || event.actor === name).slice(-LOG_LINES).reverse();
    byId("log").replaceChildren(...lines.map((event) =>
      Object.assign(document.createElement("li"), { textContent: `${Math.floor(event.t)} s ${event.actor}: ${event.detail}` })));
  }

  bindControls() {
    const { map } = this, robots = this.buttons.length;
    byId("play").onclick = () => this.togglePlay();
    byId("step").onclick = () => this.step();
    byId("recall").onclick = () => this.command({ command: this.commanded === "recall" ? "resume" : "recall" });
    byId("end").onclick = () => confirm("Stop every robot, and end the mission?") && this.command({ command: "end" });
    byId("speed").onchange = ({ target }) => this.command({ speed: Number(target.value) });
    byId("scrub").oninput = ({ target }) => this.seek(Number(target.value));
    byId("knowledge").onchange = ({ target }) => { this.knowledge = target.value; this.draw(); };
    for (const name of ["view", "events", "result"]) byId(`${name}-tab`).onclick = () => this.showPanel(name);
    byId("zoom-in").onclick = () => map.zoomBy(1.5);
    byId("zoom-out").onclick = () => map.zoomBy(1 / 1.5);
    byId("zoom-fit").onclick = () => map.fit();
    window.onresize = () => this.draw();
    const keys = {
      " ": () => this.togglePlay(),
      ArrowRight: (stride) => this.seek(Math.floor(this.time) + stride),
      ArrowLeft: (stride) => this.seek(Math.floor(this.time) - stride),
      Home: () => this.seek(0),
      End: () => this.seek(Infinity),
      "]": () => this.select(((this.selected ?? 0) % robots) + 1),
      "[": () => this.select((((this.selected ?? 1) + robots - 2) % robots) + 1),
      Escape: () => this.select(null),
      "+": () => map.zoomBy(1.5), "=": () => map.zoomBy(1.5), "-": () => map.zoomBy(1 / 1.5), 0: () => map.fit(),
      w: () => map.panBy(0, 40), a: () => map.panBy(40, 0), s: () => map.panBy(0, -40), d: () => map.panBy(-40, 0),
    };
    window.onkeydown = (event) => {
      const isControls = event.target.matches("select, [type=search]") || (event.key === " " && event.target.matches("button, [type=checkbox]"));
      if (!keys[event.key] || isControls || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key](event.shiftKey ? 10 : 1);
    };
  }

  select(actor) { this.selected = actor; this.draw(); }

  seek(t) {
    this.time = Math.max(Math.min(t, this.mission.last), 0);
    this.following = this.live && this.time >= this.mission.last;
    this.draw();
  }

  step() {
    this.playing = false;
    if (this.following) this.command({ step: true });
    else this.seek(Math.floor(this.time) + 1);
  }

  togglePlay() {
    this.playing = !this.playing;
    if (this.live) {
      this.following ||= this.playing;
      this.command({ paused: !this.playing });
    } else if (this.playing) {
      if (this.time >= this.mission.last) this.time = 0;
      this.animate(performance.now());
    }
    this.draw();
  }

  animate(before) {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame((now) => {
      if (!this.playing) return;
      const time = this.time + (Math.max(now - before, 0) / 1000) * byId("speed").value;
      this.playing = time < this.mission.last;
      this.seek(time);
      this.animate(now);
    });
  }

  command(body) {
    if (!this.live) return;
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
    fetch("control", request).catch(() => {});  // `poll` is the one to notice that the mission is gone
  }

  async poll() {
    const { mission } = this;
    try {
      const news = await (await fetch(`news?second=${mission.seconds.length}&event=${mission.events.length}`)).json();
      mission.append(news);
      this.live = !news.ended;
      if (news.ended) showResult(Object.assign(mission, { figures: news.figures }));
      this.playing = this.live && !news.paused;
      this.commanded = news.command;
      this.showSpeed(news.speed);
    } catch {
      this.live = this.playing = false;
    }
    if (this.following) this.seek(Infinity);
    else this.draw();
    if (this.live) setTimeout(() => this.poll(), POLL_MS);
  }

  showSpeed(speed) {
    const menu = byId("speed");
    if (!speed || speed === this.speedShown) return;
    if (![...menu.options].some((option) => Number(option.value) === speed)) menu.add(new Option(`${speed}\u00d7`, speed));
    menu.value = this.speedShown = speed;
  }

  draw() {
    if (this.knowledge === "own" && !(this.selected && this.selected <= this.mission.settings.robots)) this.selected = 1;
    const { mission, selected } = this, t = Math.floor(this.time);
    if (mission.last < 0) return;
    const { strategy, robots, radio, range, seed } = mission.settings, plain = (name) => name.split(/[\\/]/).at(-1);
    const status = this.live ? "live" : mission.ending ? `ended: ${mission.ending.reason.replaceAll("_", " ")}` : "cut short";
    byId("about").textContent = [`${robots} robots`, strategy.map(plain).join(" and "), `${range} m ${plain(radio)} radio`, `seed ${seed}`, status].join(" \u00b7 ");
    const isCommanding = this.live && mission.field;
    byId("play").textContent = this.playing ? "Pause" : isCommanding ? "Resume" : "Play";
    byId("recall").textContent = this.commanded === "recall" ? "Explore again" : "Recall";
    byId("recall").hidden = byId("end").hidden = !isCommanding;
    byId("step").hidden = byId("speed").hidden = isCommanding;
    byId("clock").textContent = `${t} s of ${mission.last} s`;
    Object.assign(byId("scrub"), { max: mission.last, value: t });
    byId("why").textContent = explain(mission, selected, t);
    byId("faults").replaceChildren(...mission.faultsAt(t).map((fault) => element("li", describeFault(fault))));
    this.showLog(t);
    showTraceLink(this.trace, t);
    this.eventList.draw(t);
    this.buttons.forEach((button, index) => {
      [button.title, button.firstChild.style.background] = mission.state(index + 1, t);
      button.setAttribute("aria-pressed", index + 1 === selected);
    });
    this.map.draw(this);
    this.charts.draw(t);
    this.lanes.draw(t, selected);
  }
}

unpack(byId("data").textContent).then((data) => { window.app = new App(data); });
