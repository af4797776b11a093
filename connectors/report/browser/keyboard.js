// Working the page by keyboard: a long list is one stop for Tab, and the focus outlives a redraw.

const CONTROLS = "a[href], button";
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, Home: -Infinity, End: Infinity };

/** Gives a control a name, by which it is found again after a redraw. */
function keyed(control, key) {
  control.dataset.key = key;
  return control;
}

function controlsOf(list) {
  return [...list.querySelectorAll(CONTROLS)].filter((control) => !control.closest("li[hidden]"));
}

/** Makes Tab stop at one control of the list: the one in focus, the chosen one, or the first. */
function markStop(list) {
  const controls = controlsOf(list);
  const stop =
    controls.find((control) => control === document.activeElement) ??
    controls.find((control) => control.closest(".chosen, [aria-current]")) ??
    controls[0];
  controls.forEach((control) => (control.tabIndex = control === stop ? 0 : -1));
}

/** The arrow keys, Home and End move within the list. */
function oneStop(list) {
  list.addEventListener("focusin", () => markStop(list));
  list.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(STEPS, event.key) || event.altKey || event.ctrlKey || event.metaKey) return;
    const controls = controlsOf(list);
    if (!controls.length) return;
    const place = controls.indexOf(document.activeElement) + STEPS[event.key];
    controls[Math.max(0, Math.min(place, controls.length - 1))].focus();
    event.preventDefault();
  });
  markStop(list);
  return list;
}

/** Call it before `box` is redrawn, and what it returns afterwards. */
function keepFocus(box) {
  const before = document.activeElement;
  if (before === box || !box.contains(before)) return () => {};
  const { key } = before.dataset;
  return () => {
    const again = key && [...box.querySelectorAll("[data-key]")].find(({ dataset }) => dataset.key === key);
    // If the control is gone, the box takes the focus: a second Enter must not press its neighbour.
    box.tabIndex = -1;
    (before.isConnected ? before : again || box).focus({ preventScroll: true });
  };
}

/** Enter on an asset in the fleet, or on the link that skips the fleet, goes on in the asset's cards. */
function startKeyboard(fleet, main) {
  oneStop(fleet);
  fleet.addEventListener("click", ({ detail, target }) => {
    if (!detail && target.closest("a[href]")) setTimeout(() => main.focus({ preventScroll: true }));
  });
  main.addEventListener("keydown", (event) => {
    if (event.key === "Escape" && !event.defaultPrevented) fleet.querySelector("[tabindex='0']")?.focus();
  });
  document.getElementById("skip").onclick = (event) => {
    event.preventDefault();
    main.focus();
  };
}
