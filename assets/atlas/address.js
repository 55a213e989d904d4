// The atlas keeps its view in the address, so that a link opens the same map and area.

/**
 * @param {string} hash
 * @returns {ViewerState}
 */
function fromAddress(hash) {
  const given = Object.fromEntries(new URLSearchParams(hash.slice(1)));
  const view = given.view?.split(",").map(Number);
  const isView = view?.length === 3 && view.every(Number.isFinite);
  return { ...given, view: isView ? [view[0], view[1], view[2]] : null };
}

/** @param {ViewerState} state */
function asAddress(state) {
  const view = state.view?.map((each) => each.toFixed(4)).join();
  const address = new URLSearchParams();
  for (const [key, value] of Object.entries({ ...state, view })) {
    if (value) address.set(key, value);
  }
  return `#${address}`;
}
