// One asset's cards, and choosing an episode among them.

function scoreView(asset, choose) {
  if (!asset.records) return [el("p.hint", "None of its scores has been read.")];
  const level = threshold();
  const meaning = `The threshold of ${Number(level.toFixed(2))} is meant to flag one healthy record in ${whole(10 ** level)}. A higher score is more abnormal.`;
  const thinned =
    asset.scores.width > 1 && ` Each point is the highest of ${whole(asset.scores.width)} records.`;
  return [
    el("h4", el("b", "Score"), ` over ${counted(asset.records, "record")}, ${whole(asset.flagged)} flagged`),
    assetChart(asset, choose),
    el("p.hint", meaning, thinned, !TOUCH && " Drag to zoom, and double-click to go back."),
  ];
}

function episodeList({ episodes, episodeCount }, chosen, choose) {
  if (!episodes.length) return [];
  const rows = episodes.map((episode) => {
    const { first, peak, summary } = episode;
    const tr = row(
      keyed(el("button", when(first)), episode.id),
      stateChip(episode),
      length(episode),
      peak[2].toFixed(1),
      summary,
    );
    tr.classList.toggle("chosen", episode === chosen);
    tr.onclick = () => choose(episode);
    return tr;
  });
  const listed = episodes.length < episodeCount ? `${episodes.length} of ` : "";
  const order = episodes.length > 1 && " worst first; choose one to see why";
  return [
    el("h4", el("b", `${listed}${counted(episodeCount, "alarm episode")}`), order),
    oneStop(el("div.scroll", table("episodes", ["From", "State", "Length", "Peak", "Why"], rows))),
  ];
}

/** A box that is drawn again only when what it shows has changed, and keeps its scrolling. */
function part(kind) {
  const box = el(kind);
  let shown;
  box.show = async (data, build) => {
    if (shown === (shown = JSON.stringify(data))) return;
    const scrolled = box.querySelector(".scroll")?.scrollTop;
    const drawn = fill(box, build());
    box.querySelector(".scroll")?.scrollTo(0, scrolled ?? 0);
    await drawn;
  };
  return box;
}

/** What differs between the pages is in `page`: `answers(episode)`, `absent`, and `chosen()` if it cares. */
class AssetView {
  constructor(main, page) {
    this.page = page;
    const kinds = {
      title: "div",
      score: "div",
      list: "div",
      heading: "div",
      answers: "div.answers",
      charts: "div",
    };
    const cards = {
      runs: "section.card.runs-card",
      comparison: "section.card.comparison",
      trends: "section.card.trends-card",
      profile: "div",
    };
    const pairs = Object.entries({ ...kinds, ...cards }).map(([name, kind]) => [name, part(kind)]);
    const parts = (this.parts = Object.fromEntries(pairs));
    this.episodeCard = el("section.card", parts.heading, parts.answers, parts.charts);
    this.overview = el("section.card", parts.score, parts.list);
    const others = Object.keys(cards).map((name) => parts[name]);
    fill(main, parts.title, this.overview, this.episodeCard, others);
  }

  /** `link` is the asset's row in the fleet. Without `charts`, those that are drawn stay as they are. */
  show(link, asset, charts = true) {
    const { parts, page } = this;
    const { episodes, trends, comparison, profiles } = asset;
    const episode = episodes.find(({ id }) => id === this.episode) ?? episodes[0];
    this.episode = episode?.id;
    const again = (choice) => {
      Object.assign(this, choice);
      this.show(...this.shown);
      page.chosen?.();
    };
    const choose = ({ id }) => again({ episode: id });
    const goTo = (chosen) => {
      choose(chosen);
      Object.assign(this.episodeCard, { tabIndex: -1 }).focus();
    };
    this.shown = [link, asset];

    const copy = (selector) => link.querySelector(selector)?.cloneNode(true);
    const name = link.querySelector("b").textContent;
    parts.title.show(link.outerHTML, () =>
      el(`h2.${link.className}`, el("span.name", name), copy(".state"), el("small", copy(".heard"))),
    );
    const listed = episodes.map((each) => ({ ...each, scores: null, traces: null }));
    parts.list.show([listed, this.episode], () => episodeList(asset, episode, choose));
    this.episodeCard.classList.toggle("episode-card", Boolean(episode));
    this.episodeCard.hidden = !episode;
    if (episode) {
      parts.heading.show(listed[episodes.indexOf(episode)], () => episodeHeading(episode));
      parts.answers.show([episode.id, episode.verdict, episode.everywhere, episode.applied], () =>
        page.answers(episode),
      );
    }
    if (!charts) return;

    // What is odd about an asset with no alarm belongs above its past episodes.
    if (link.className === "odd" && !this.ordered) this.overview.before(parts.comparison, parts.trends);
    this.ordered = true;
    return Promise.all([
      parts.score.show([asset.scores, listed, threshold()], () => scoreView(asset, choose)),
      episode &&
        parts.charts.show([episode, asset.trouble], () => episodeCharts(episode, asset, page.absent)),
      parts.runs.show([asset.runs, this.runSensor, episodes.map(({ id }) => id)], () =>
        runsView(asset, this.runSensor, (runSensor) => again({ runSensor }), goTo),
      ),
      parts.comparison.show(comparison, () => comparisonView(asset)),
      parts.trends.show([trends, this.sensor], () =>
        trendsView(asset, this.sensor, (sensor) => again({ sensor })),
      ),
      parts.profile.show([profiles, asset.unlearned], () => profileCard(asset)),
    ]);
  }
}

function markCurrent(link) {
  document.querySelector("[aria-current]")?.removeAttribute("aria-current");
  link?.setAttribute("aria-current", "true");
  markStop(document.getElementById("fleet"));
}

function reveal(main) {
  const { top } = main.getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) main.scrollIntoView();
}
