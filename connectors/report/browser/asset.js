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

/** A box that is drawn again only when what it shows has changed, and keeps its scrolling. */
function part(kind) {
  const box = el(kind);
  let shown;
  box.show = async (data, build) => {
    if (shown === (shown = JSON.stringify(data))) return;
    const scrolled = [...box.querySelectorAll(".scroll")].map(({ scrollTop }) => scrollTop);
    const drawn = fill(box, build());
    box.querySelectorAll(".scroll").forEach((list, i) => list.scrollTo(0, scrolled[i] ?? 0));
    await drawn;
  };
  return box;
}

/** What differs between the pages is in `page`: `answers(episode, itsCase)`, `absent`, and `chosen()` if it cares. */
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
      el(`h2.${link.className}`, el("span.name", name), copy(".severity"), copy(".state"), el("small", copy(".heard"))),
    );
    const listed = episodes.map((each) => ({ ...each, scores: null, traces: null }));
    parts.list.show([asset.cases, listed, this.episode], () => caseList(asset, episode, choose));
    this.episodeCard.classList.toggle("episode-card", Boolean(episode));
    this.episodeCard.hidden = !episode;
    if (episode) {
      const itsCase = asset.cases.find(({ id }) => id === episode.case);
      parts.heading.show([listed[episodes.indexOf(episode)], itsCase], () => [
        episodeHeading(episode),
        itsCase && caseNotes(itsCase, episode),
      ]);
      const { id, verdict, everywhere, applied } = episode;
      parts.answers.show([id, verdict, everywhere, applied, itsCase?.answer], () =>
        page.answers(episode, itsCase),
      );
    }
    if (!charts) return;

    // What is odd about an asset with no alarm belongs above its past episodes.
    if (link.className === "odd" && !this.ordered) this.overview.before(parts.comparison, parts.trends);
    if (link.className === "drifting" && !this.ordered) this.overview.before(parts.runs);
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
