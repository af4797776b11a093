// Elements and wording. Names from the input enter the page only as text nodes, and never reach Plotly,
// which would read them as markup.

const threshold = () => Number(document.body.dataset.threshold);

/** An element from "tag.class.class" and its children. Children that are false or empty are left out. */
function el(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat().filter(Boolean));
  return element;
}

function table(kind, headings, rows) {
  const head = el(
    "thead",
    el(
      "tr",
      headings.map((heading) => el("th", heading)),
    ),
  );
  return el(`table.${kind}`, head, el("tbody", rows));
}

function row(...cells) {
  return el(
    "tr",
    cells.map((cell) => el("td", cell)),
  );
}

function whole(number) {
  return number.toLocaleString("en-US", { maximumFractionDigits: 0 });
}

function counted(number, noun) {
  return `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** A reading, with enough digits to tell the ends of its usual range apart. */
function reading(value, [low, high] = [0, 0]) {
  if (value === null) return "unknown";
  const size = Math.abs(value);
  const finer = high > low && size ? Math.ceil(Math.log10(size / (high - low))) : 3;
  const notation = size && (size < 1e-4 || size >= 1e9) ? "scientific" : "standard";
  const digits = Math.min(
    Math.max(finer + 2, notation === "standard" && size >= 1000 ? String(Math.round(size)).length : 3),
    10,
  );
  return value.toLocaleString("en-US", { maximumSignificantDigits: digits, notation });
}

function signed(value) {
  return `${value < 0 ? "−" : "+"}${reading(Math.abs(value))}`;
}

function range(usual) {
  const [low, high] = usual.map((end) => reading(end, usual));
  return low === high ? low : `${low} to ${high}`;
}

/** Smaller times, from before 1973, are counts of seconds or cycles. */
function isDate(seconds) {
  return seconds >= 1e8 && seconds < 1e11;
}

function dateText(seconds) {
  return new Date(Math.round(seconds * 1000)).toISOString().slice(0, -1).replace("T", " ");
}

/** Where a record is: its time, or its number if it has none. */
function when([number, seconds]) {
  if (seconds === null) return number === null ? "an unknown time" : `record ${whole(number)}`;
  return isDate(seconds) ? dateText(seconds).slice(0, 19) : `time ${Number(seconds.toFixed(3))}`;
}

function length({ first, last }) {
  if (first[0] === null) return "";
  const records = counted(last[0] - first[0] + 1, "record");
  const seconds = last[1] - first[1];
  return isDate(first[1]) && isDate(last[1]) && seconds >= 1 ? `${duration(seconds)}, ${records}` : records;
}

function duration(seconds) {
  const units = [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
    ["s", 1],
  ];
  const [unit, size] = units.find(([, size]) => seconds >= 2 * size) ?? units.at(-1);
  return `${whole(seconds / size)} ${unit}`;
}
