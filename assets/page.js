// What every page of the dashboard needs of the browser. The names of keys are those of pages/ui.

(() => {
  if (document.body.dataset.isPrepared) return;
  document.body.dataset.isPrepared = "yes";

  const BUTTON = '[class*="st-key-button-"] button';
  const FILE = '[class*="st-key-file-"] button';
  const DOUBLE_CLICK_MS = 500;
  const DOUBLE_CLICK_PIXELS = 8;

  // A double click on a button is one click. The page has often changed by the second, which
  // would land on whatever has moved there, such as the next model's Remove.
  /** @type {MouseEvent | null} */
  let lastPress = null;

  /** @param {MouseEvent} event */
  function repeatsLastPress(event) {
    if (!lastPress) return false;
    const moved = Math.hypot(event.clientX - lastPress.clientX, event.clientY - lastPress.clientY);
    const isSoon = DOUBLE_CLICK_MS > event.timeStamp - lastPress.timeStamp;
    return event.detail > 1 || (isSoon && DOUBLE_CLICK_PIXELS > moved);
  }

  /** @param {MouseEvent} event */
  function dropRepeat(event) {
    const isByPointer = event.type !== "click" || event.detail > 0;
    if (!isByPointer) return;
    if (repeatsLastPress(event)) {
      event.preventDefault();
      event.stopImmediatePropagation();
    } else if (event.type === "click") {
      lastPress = event.target instanceof Element && event.target.closest(BUTTON) ? event : null;
    }
  }

  const POINTING = /** @type {const} */ ([
    "pointerdown",
    "mousedown",
    "pointerup",
    "mouseup",
    "click",
  ]);
  for (const type of POINTING) window.addEventListener(type, dropRepeat, true);

  // A file that has been made arrives as a hidden download button, to be clicked once.
  /** @type {Set<string>} */
  const fetched = new Set();

  function fetchFiles() {
    for (const button of document.querySelectorAll(FILE)) {
      const key = button
        .closest('[class*="st-key-file-"]')
        ?.className.match(/st-key-file-\S+/)?.[0];
      if (!key || fetched.has(key) || !(button instanceof HTMLElement)) continue;
      fetched.add(key);
      button.click();
    }
  }

  const holder = { childList: true, subtree: true };
  new MutationObserver(fetchFiles).observe(document.body, holder);
  fetchFiles();
})();
