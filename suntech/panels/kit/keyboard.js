// Makes a panel work by keyboard. It is the load handler of the panel's style sheet.
const frame = this.closest(".st-frame");
if (!frame || frame.dataset.lmSuppressShortcuts) return;
// Or JupyterLab takes Enter for itself, and a stray D, D deletes the cell.
frame.dataset.lmSuppressShortcuts = "true";
// A key that is held down must not answer one question after another.
frame.addEventListener("keydown", event => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
});

// A pressed button is disabled for a while, and loses the focus. That goes to the answer of the
// question which the button raises, the harmless one if there is danger, and then back,
// or on to the next main button.
let pressed = null;
frame.addEventListener("click", event => {
  if (event.target.matches("button:not(.st-question *)")) pressed = event.target;
});
frame.addEventListener("focusout", event => {
  if (event.relatedTarget && !frame.contains(event.relatedTarget)) pressed = null;
});
const usable = element => element?.offsetParent && !element.disabled;
new MutationObserver(() => {
  const focused = document.activeElement;
  const lost = focused === document.body || (frame.contains(focused) && !usable(focused));
  if (!pressed || !lost) return;
  const find = kind => [...pressed.closest(".st-panel")?.querySelectorAll(kind) ?? []].filter(usable);
  const answers = find(".st-question button");
  const answer = answers.at(answers[0]?.matches(".st-danger") ? -1 : 0);
  const back = pressed.offsetParent ? pressed : find(".st-primary.st-big")[0];
  [answer, back].find(usable)?.focus({preventScroll: true});
}).observe(frame, {subtree: true, childList: true, attributeFilter: ["disabled", "style"]});
