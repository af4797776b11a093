// The live page: it asks the server for the fleet and the chosen asset, and sends verdicts.

const FLEET_MS = 400;
const ASSET_MS = 1000;
// Drawing takes a while, and takes away the tooltip that someone may be reading.
const CHARTS_MS = 3000;
const [NOTE_LENGTH, NAME_LENGTH] = [500, 100];
const [main, fleet, search, notes] = ["asset", "fleet", "find", "notes"].map((id) =>
  document.getElementById(id),
);
const more = Object.assign(el("button", "Show more"), { id: "more", hidden: true });
let listed = 100;
let current = null;
/** The episode that the address names, as a notification's link does, until it has been shown. */
let linked = episodeIn(location.hash);

async function ask(path, query, options) {
  // An address with the token in it cannot be the base of a request.
  const address = `${location.origin}${location.pathname.replace(/[^/]*$/, "")}${path}?${new URLSearchParams(query)}`;
  const response = await fetch(address, { signal: AbortSignal.timeout(20_000), ...options });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status });
  return response.json();
}

/** The server escapes all names in the HTML that it sends, as it does for the report. */
function parsed(html) {
  return Object.assign(document.createElement("template"), { innerHTML: html }).content.firstChild;
}

function setHtml(element, html) {
  if (element.html !== html) Object.assign(element, { html, innerHTML: html });
}

/** Runs `work` again and again, never twice at once. The function returned starts the next run now. */
function repeat(work, milliseconds) {
  let [wake, wanted] = [() => {}, false];
  (async () => {
    for (;;) {
      wanted = false;
      await work().catch(reportError);
      if (!wanted) await new Promise((resolve) => setTimeout((wake = resolve), milliseconds));
    }
  })();
  return () => {
    wanted = true;
    wake();
  };
}

function showRows(rows) {
  const entries = new Map([...fleet.children].map((entry) => [entry.firstChild.hash, entry]));
  const refocus = keepFocus(fleet);
  rows.forEach(([hash, html], place) => {
    const entry = entries.get(`#${hash}`) ?? parsed(html);
    if (entry.html !== html) {
      const { id, className, childNodes } = parsed(html).firstChild;
      Object.assign(entry.firstChild, { id, className }).replaceChildren(...childNodes);
      entry.html = html;
    }
    if (fleet.children[place] !== entry) fleet.insertBefore(entry, fleet.children[place] ?? null);
  });
  [...fleet.children].slice(rows.length).forEach((entry) => entry.remove());
  refocus();
  markCurrent([...fleet.querySelectorAll("a")].find(({ hash }) => nameIn(hash) === current?.name));
}

async function updateFleet() {
  const now = await ask("fleet", { find: search.value, most: listed }).catch(() => null);
  if (!now) {
    document.title = "Not connected · stream-damex";
    return setHtml(
      notes,
      '<li class="trouble">The server does not answer, so this page is out of date.</li>',
    );
  }
  document.body.dataset.threshold = now.threshold;
  document.title = `${now.headline} · stream-damex`;
  document.querySelector("h1").textContent = now.headline;
  setHtml(document.querySelector(".facts"), now.facts);
  setHtml(notes, now.notes);
  showRows(now.rows);
  search.hidden = now.assets <= 20;
  more.hidden = !now.more;
}

function nameIn(hash) {
  return new URLSearchParams(hash.slice(1)).get("asset");
}

function episodeIn(hash) {
  return new URLSearchParams(hash.slice(1)).get("episode");
}

/** What has been typed outlives a redraw: the name for as long as the page, and a note until it is sent. */
const drafts = new Map();

function field(key, label, most, given) {
  const input = keyed(el("input"), label);
  const value = drafts.get(key) ?? given ?? "";
  Object.assign(input, { placeholder: label, ariaLabel: label, maxLength: most, value });
  input.oninput = () => drafts.set(key, input.value);
  return input;
}

function answers(episode, itsCase) {
  const { name } = current;
  const box = current.view.parts.answers;
  const problem = Object.assign(el("span"), { ariaLive: "polite" });
  const given = episode.verdict && itsCase.answer;
  const draft = JSON.stringify([name, episode.case]);
  const note = field(draft, "Note, such as what was found and done", NOTE_LENGTH, given?.note);
  const by = field("by", "Your name", NAME_LENGTH, given?.by);
  const signature = el("div.signature", note, by);
  signature.onkeydown = ({ key, target, isComposing }) => {
    if (key !== "Enter" || isComposing || !target.matches("input")) return;
    if (given) signature.querySelector("button").click();
    else problem.textContent = "Now choose an answer above. The note is saved with it.";
  };
  const control = (text, title, onclick) => Object.assign(keyed(el("button", text), text), { title, onclick });
  const button = (text, title, verdict, everywhere = false, id = episode.id) =>
    control(text, title, async () => {
      const signed = verdict ? { by: by.value, note: note.value } : {};
      const body = JSON.stringify({ asset: name, episode: id, verdict, everywhere, ...signed });
      problem.removeAttribute("role");
      problem.textContent = "Sending…";
      try {
        await ask("verdicts", {}, { method: "POST", body, headers: { "Content-Type": "application/json" } });
        drafts.delete(draft);
        problem.textContent = "";
        hurryAsset();
      } catch (error) {
        problem.setAttribute("role", "alert");
        problem.textContent = `The answer may not have been taken: ${error.message}`;
      }
    });
  const repaired = button("Repaired", "Close it, and judge the asset by what was normal before", "repaired");
  if (given) {
    const keep = button("Save note", "Keep the answer, with this note", given.verdict, episode.everywhere, given.episode);
    signature.append(keep);
    return [
      answerGiven(episode),
      episode.verdict === "fault" && repaired,
      button("Undo", "Take the answer back", null, false, given.episode),
      signature,
      problem,
    ];
  }

  const askFirst = () => {
    const question = "Stop flagging the like of this on every asset of the fleet, also where it is a fault?";
    const cancel = control("Cancel", "", () => (fill(box, choices), everywhere.focus()));
    const yes = button("Yes, on every asset", "", "normal", true);
    const dialog = el("div.confirm", el("b", question), cancel, yes);
    Object.assign(dialog, { role: "alertdialog", ariaLabel: question });
    dialog.onkeydown = (event) => {
      if (event.key !== "Escape") return;
      event.preventDefault();
      cancel.click();
    };
    fill(box, dialog, problem);
    cancel.focus();
  };
  const everywhere = control("Normal for the whole fleet", "Do not flag the like of it on any asset", askFirst);
  const choices = [
    el("span", "What was it?"),
    button("Fault", "Never learn it as normal", "fault"),
    repaired,
    button("Normal", "Do not flag the like of it on this asset again", "normal"),
    everywhere,
    !episode.applied && el("span.given", "The undoing is stored, and waits for a worker to carry it out."),
    signature,
    problem,
  ];
  return choices;
}

/** Charts stay still during a drag, and while one is zoomed. */
function inUse() {
  const zoomed = (box) =>
    box.layout && !box.layout.xaxis.autorange && String(box.layout.xaxis.range) !== box.home;
  return Boolean(document.querySelector(".dragcover")) || [...main.querySelectorAll(".chart")].some(zoomed);
}

async function updateAsset() {
  // With no asset chosen, the page follows the one that most needs attention.
  const name = nameIn(location.hash) ?? nameIn(fleet.querySelector("a")?.hash ?? "");
  if (name === null) return fill(main, el("p.card", "Assets appear here as their records are scored."));
  const wanted = linked;
  const episode = wanted ?? (name === current?.name && current.picked ? current.view.episode : "");
  const asset = await ask("asset", { name, episode }).catch((error) => {
    if (error.status !== 404) return;
    current = null;
    fill(main, el("p.card", error.message));
  });
  // What is redrawn between the press and the release of a button loses the click.
  if (!asset || main.matches(":active") || name !== (nameIn(location.hash) ?? name)) return;
  const isNew = name !== current?.name;
  if (isNew) {
    const chosen = () => (stay(), hurryAsset());
    current = {
      name,
      view: new AssetView(main, { answers, chosen, absent: "Its scores have not been read." }),
    };
  }
  if (wanted !== null && wanted === linked) [current.picked, current.view.episode, linked] = [true, wanted, null];
  if (!current.picked) current.view.episode = null;
  const shown = asset.episodes.find(({ id }) => id === current.view.episode) ?? asset.episodes[0];
  const outline = JSON.stringify([shown?.id, !shown?.scores, shown?.traces.map((trace) => !trace.expected)]);
  const due = performance.now() - current.time > CHARTS_MS && !inUse();
  const charts = due || outline !== current.drawn;
  if (charts) Object.assign(current, { drawn: outline, time: performance.now() });
  await current.view.show(parsed(asset.row).firstChild, asset, charts);
  // Until the cards are drawn, a phone's page is too short to scroll to them.
  if (isNew && location.hash) reveal(main);
  main.dataset.name = name;
}

/** Keep to this asset and episode, so that an answer cannot land on another that has just come up. */
function stay() {
  if (!current) return;
  current.picked = Boolean(current.view.episode);
  history.replaceState(null, "", `#${new URLSearchParams({ asset: current.name })}`);
}

fleet.after(more);
const hurryFleet = repeat(updateFleet, FLEET_MS);
const hurryAsset = repeat(updateAsset, ASSET_MS);
search.oninput = hurryFleet;
more.onclick = () => ((listed *= 4), hurryFleet());
addEventListener("hashchange", () => ((linked = episodeIn(location.hash)), hurryAsset()));
startKeyboard(fleet, main);
for (const kind of ["pointerover", "focusin"])
  main.addEventListener(kind, ({ target }) => target.closest(".answers") && stay());
