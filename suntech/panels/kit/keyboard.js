// Handles keys, focus and clicks in a panel. This script runs when the panel's style sheet loads.
const frame = this.closest(".st-frame");
if (!frame || frame.dataset.lmSuppressShortcuts) return;

// Turn off JupyterLab's shortcuts in the panel. Otherwise, pressing D twice would delete the cell.
// JupyterLab looks at the focused element, so the keydown handler below marks that element too.
frame.dataset.lmSuppressShortcuts = "true";
frame.tabIndex = -1;  // so that a click on plain text leaves the focus in the panel
const usable = element => element?.offsetParent && !element.disabled;

// JupyterLab can move the focus to the cell, and the browser moves it to the page when a control is
// removed. Bring the focus back to the panel, until the user clicks or tabs to somewhere else.
if (!window.suntechFocus) {
  const last = window.suntechFocus = {frame: null, control: null};
  const fell = event => last.frame?.offsetParent && event.target !== last.frame
    && event.target.contains?.(last.frame);
  const enter = event => {
    last.frame = event.target.closest?.(".st-frame");
    last.control = event.target.closest?.("input, select, button, [tabindex]");
  };
  const goBack = () => (usable(last.control) ? last.control : last.frame).focus({preventScroll: true});
  window.addEventListener("pointerdown", event => {
    const from = document.activeElement.closest(".st-frame"), to = event.target.closest?.(".st-frame");
    // Otherwise JupyterLab moves the focus to the cell, which closes a list that is just opening.
    if (to && !from) to.focus({preventScroll: true});
    if (from && !to && event.target.closest?.(".jp-Cell")) document.activeElement.blur();
    enter(event);
  }, true);
  window.addEventListener("focusin", event => fell(event) ? goBack() : enter(event), true);
  window.addEventListener("keydown", event => {
    if (event.target.closest?.(".st-frame")) event.target.dataset.lmSuppressShortcuts = "true";
    if (event.key === "Tab") last.frame = null;
    if (!fell(event)) return;
    event.stopImmediatePropagation();
    event.preventDefault();
    goBack();
  }, true);
}

// A clicked button is disabled for a while, so it loses the focus. If the button asks a question,
// focus the first answer, or the harmless answer if the first is dangerous. Afterwards, focus the
// button again, or the next main button if it is hidden. After Enter in a form, leave the focus
// where it is, so that a second Enter does not click another button.
let pressed = null, submitted = false;
frame.addEventListener("click", event => {
  if (event.target.matches("button:not(.st-question *, .st-receipt)")) pressed = submitted ? null : event.target;
});
frame.addEventListener("focusout", event => {
  if (event.relatedTarget && !frame.contains(event.relatedTarget) && !event.relatedTarget.contains(frame)) {
    pressed = null;
  }
});
new MutationObserver(() => {
  const focused = document.activeElement;
  const lost = focused.contains(frame) || (frame.contains(focused) && !usable(focused));
  if (!pressed || !lost || window.suntechFocus.frame !== frame) return;
  const find = kind => [...pressed.closest(".st-panel")?.querySelectorAll(kind) ?? []].filter(usable);
  const answers = find(".st-question button");
  const answer = answers.at(answers[0]?.matches(".st-danger") ? -1 : 0);
  const back = pressed.offsetParent ? pressed : find(".st-primary.st-big")[0];
  [answer, back].find(usable)?.focus({preventScroll: true});
}).observe(frame, {subtree: true, childList: true, attributeFilter: ["disabled", "style"]});

// A text box sends its text when it loses the focus. The kernel's reply can enable or move the
// button that is being clicked, or replace a link. The code below makes sure that the click works.
let typing = null, held = null, waiting = null, first = null;
// Try the click once, when the kernel has drawn all the results of the typed text.
const clickOnReceipt = (find, patience) => {
  const receipt = frame.querySelector(".st-receipt"), before = receipt.textContent;
  const giveUp = Date.now() + patience;
  receipt.click();
  waiting = setInterval(() => {
    const answered = receipt.textContent !== before;
    if (answered || Date.now() > giveUp) clearInterval(waiting);
    if (answered && usable(find())) find().click();
  }, 20);
};
const press = button => {
  const label = button.textContent;
  const greyed = button.disabled && [...frame.querySelectorAll(".st-working, .st-question")].some(usable);
  if (greyed) return;  // a job or a question has disabled it, so typed text cannot enable it
  const same = () => button.textContent === label ? button : null;
  waiting = setTimeout(() => usable(button) ? button.click() : clickOnReceipt(same, 3000), 20);
};
frame.addEventListener("input", event => {
  typing = event.target.type === "text" ? event.target : null;
}, true);
frame.addEventListener("change", () => { typing = null; }, true);
frame.addEventListener("pointerdown", event => {
  clearInterval(waiting);
  submitted = false;
  pressed = null;
  const target = event.target.closest("button, a.st-download");
  held = typing && target && event.button === 0 ? {target, x: event.x, y: event.y} : null;
  if (held) typing.blur();
}, true);
frame.addEventListener("pointerup", event => {
  if (!held || Math.hypot(event.x - held.x, event.y - held.y) > 10) return void (held = null);
  const {target} = held;
  if (target.matches("button")) return press(target);
  const links = () => [...frame.querySelectorAll("a.st-download")].filter(usable);
  const refused = () => [...frame.querySelectorAll(".st-messages .st-error")].some(usable);
  clickOnReceipt(() => refused() ? null : links().find(each => each.text === target.text), 30000);
}, true);
frame.addEventListener("click", event => {
  if (!event.isTrusted) return;
  // The second click of a double click must not press a new button that the first click has shown.
  const button = event.target.closest("button");
  if (event.detail <= 1) first = {button, label: button?.textContent};
  const strayed = button && (button !== first?.button || button.textContent !== first.label);
  if (!held && !strayed) return;
  event.stopPropagation();  // a held click is made by `press` or `clickOnReceipt`
  event.preventDefault();
}, true);

frame.addEventListener("keydown", event => {
  clearInterval(waiting);
  held = null;
  submitted = false;
  if (event.key !== "Enter" || event.isComposing) return;
  // A key that is held down must not answer one question after another.
  if (event.repeat) return event.preventDefault();
  const form = event.target.matches("input[type=text]:not(.st-pager *)") && event.target.closest(".st-form");
  const buttons = form ? [...form.querySelectorAll(".st-submit:not(.st-danger)")] : [];
  const button = buttons.find(each => each.offsetParent && each.closest(".st-form") === form);
  submitted = Boolean(button);
  if (button && (typing || usable(button))) press(button);  // this waits until the text is sent
}, true);
