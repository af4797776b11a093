// The report: every asset's details are packed in the page.

const PAGE = {
  absent: "Its charts are left out, to keep the page small or because its scores are gone.",
  answers: answerGiven,
};

async function unpack(element) {
  const bytes = Uint8Array.from(atob(element.textContent), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function showAsset() {
  const wanted = /^#asset-(\d+)$/.exec(location.hash)?.[1];
  const rank = document.getElementById(`details-${wanted}`) ? wanted : "1";
  const [main, link] = ["asset", `row-${rank}`].map((id) => document.getElementById(id));
  const asset = await unpack(document.getElementById(`details-${rank}`));
  markCurrent(link);
  await new AssetView(main, PAGE).show(link, asset);
  main.dataset.rank = rank;
  if (wanted) reveal(main);
}

const [search, fleet] = ["find", "fleet"].map((id) => document.getElementById(id));
const entries = [...document.querySelectorAll("#fleet li")];
// A short list is quicker to read than to search.
search.hidden = entries.length <= 20;
search.oninput = () => {
  const wanted = search.value.trim().toLowerCase();
  const matches = (part) => part.textContent.toLowerCase().includes(wanted);
  entries.forEach((entry) => (entry.hidden = ![...entry.querySelectorAll("b, .why")].some(matches)));
  markStop(fleet);
};
startKeyboard(fleet, document.getElementById("asset"));

// One at a time, so that a quick second choice cannot be overdrawn by the first.
let showing = showAsset();
addEventListener("hashchange", () => (showing = showing.then(showAsset, showAsset)));
