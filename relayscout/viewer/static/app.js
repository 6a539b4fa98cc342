// Puts the page's parts together. It holds what the user has chosen to see, and draws every part from that.

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

class App {
  constructor({ header, chunk, live, trace, messageCharts }) {
    const mission = new Mission(header);
    mission.append(chunk);
    document.body.classList.toggle("field", mission.field);
    this.mission = mission;
    this.selected = null; // an actor
    this.picked = null; // the event that was last jumped to
    this.knowledge = "all"; // whose map is shown
    this.layers = {};

    const draw = () => this.draw();
    const jumpTo = (event) => this.jumpTo(event);
    this.link = live && new LiveLink(mission, live, trace.run, (news) => this.takeNews(news));
    this.playback = new Playback(mission, this.link, draw);
    this.messages = new MessageCharts(mission, messageCharts, trace);
    this.map = new MapView(byId("map"), mission, (point, reach) => this.tapMap(point, reach), draw);
    this.operator = live?.takesCommands ? new OperatorBar(this) : null;
    this.charts = new Charts(document.querySelectorAll(".plot"), mission, (t) => this.playback.seek(t));
    this.lanes = new Lanes(
      byId("lanes"),
      mission,
      (actor, t) => this.pickInLane(actor, t),
      (event) => this.openFault(event),
    );
    this.viewPanel = new ViewPanel(this);
    this.eventList = new EventList(mission, this.messages, jumpTo);
    this.targetTable = new TargetTable(mission, jumpTo);
    this.result = new ResultPanel(mission, this.messages);
    this.tabs = new Tabs(draw);
    this.address = new Address(this);
    this.messages.onToggle = () => this.address.write();
    this.bindControls();
    this.address.read();
    this.link?.poll();
  }

  get time() {
    return this.playback.time;
  }

  bindControls() {
    byId("zoom-in").onclick = () => this.map.zoomBy(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.map.zoomBy(1 / ZOOM_STEP);
    byId("zoom-fit").onclick = () => this.map.fit();
    byId("deselect").onclick = () => this.select(null);
    bindKeys(this);
    // The map changes size with the window, and also whenever the heading or the lanes do.
    window.onresize = () => this.draw();
    new ResizeObserver(() => this.mission.last >= 0 && this.map.draw(this)).observe(byId("stage"));
  }

  tapMap(point, reach) {
    const isTaken = this.operator?.takeTap(point, reach);
    if (!isTaken) this.select(this.map.actorAt(point, reach));
  }

  // A robot's own view ends when no robot is selected.
  select(actor) {
    this.selected = actor;
    if (this.knowledge === "own" && !this.mission.isRobot(actor)) this.knowledge = "all";
    this.draw();
  }

  selectNext(direction) {
    const actors = this.mission.cast.filter((actor) => actor !== BASE);
    const index = actors.indexOf(this.selected);
    const next = index < 0 ? Math.min(direction, 0) : (index + direction) % actors.length;
    this.select(actors.at(next));
  }

  showKnowledge(knowledge) {
    this.knowledge = knowledge;
    this.draw();
  }

  showLayer(layer, isShown) {
    this.layers[layer] = isShown;
    this.draw();
  }

  pickInLane(actor, t) {
    if (actor !== undefined) this.select(actor);
    this.playback.seek(t);
  }

  // It goes to the first whole second that shows what the event did.
  jumpTo(event) {
    const names = [event.actor, ...(event.actors ?? []), event.to, event.from];
    const actor = names.map((name) => this.mission.names.indexOf(name)).find((each) => each > BASE);
    if (actor !== undefined) this.select(actor);
    this.picked = event;
    this.pickedFor = Math.min(Math.ceil(event.t), this.mission.last);
    this.playback.seek(this.pickedFor);
  }

  openFault(event) {
    this.jumpTo(event);
    this.messages.open(this.messages.subjectOf(event));
  }

  takeNews(news) {
    if (news?.ended) {
      this.mission.figures = news.figures;
      this.messages.charts = news.messageCharts;
      this.eventList.addChartButtons();
      this.result.fill();
    }
    this.playback.takeNews();
  }

  draw() {
    const { mission } = this;
    this.drawHeading();
    if (mission.last < 0) return;
    const t = Math.floor(this.time);
    if (this.knowledge === "own" && !mission.isRobot(this.selected)) this.selected = 1;
    if (t !== this.pickedFor) this.picked = null;
    document.body.classList.toggle("has-selection", this.selected !== null);
    setText(byId("why"), explain(mission, this.selected, t));
    const faults = mission.faults.at(t).map((fault) => describeInForce(mission, fault, t));
    setLines(byId("faults"), faults);
    setLines(byId("commands"), describeCommandsAtWork(mission, t));
    this.operator?.draw();
    this.playback.draw();
    this.viewPanel.draw(this);
    this.eventList.draw(t, this.picked);
    this.messages.drawLink(t, this.picked);
    this.targetTable.draw(t);
    this.result.draw();
    this.charts.draw(t);
    this.lanes.draw(t, this.selected);
    this.map.draw(this); // last, since it gets the room that the others leave
    this.address.write();
  }

  drawHeading() {
    const { strategy, robots, radio, range, seed } = this.mission.settings;
    const withoutFolder = (name) => name.split(/[\\/]/).at(-1);
    const strategies = strategy.map(withoutFolder).join(" and ");
    const parts = [counted(robots, "robot"), strategies, `${range} m ${withoutFolder(radio)} radio`, `seed ${seed}`];
    if (this.mission.localiser) parts.splice(2, 0, `poses from ${withoutFolder(this.mission.localiser)}`);
    setText(byId("about"), [...parts, this.status].join(" \u00b7 "));
    const notice = this.link?.notice ?? "";
    setText(byId("notice"), notice);
    byId("notice").hidden = !notice;
  }

  get status() {
    const { ending } = this.mission;
    if (!this.playback.isLive) return ending ? `ended: ${spaced(ending.reason)}` : "cut short";
    if (!this.link.isAnswering) return "no answer";
    if (!this.link.status.paused) return "live";
    return this.mission.field ? "live, paused" : "live, clock paused";
  }
}

unpack(byId("data").textContent).then((data) => {
  window.app = new App(data);
});
