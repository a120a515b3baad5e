// Scrolls to each new error, warning and question, and to an `st-reveal` box that has just opened.
// It runs after keyboard.js.
let seen = new Set(), opened = null, changedAt = 0, due = false;
const isMessage = note => note.closest(".st-messages");
// A note on a page can contain a live number. A change of that number does not make the note new.
const keyOf = note => isMessage(note) ? `!${note.textContent}` : note.textContent.replace(/\d/g, "");
const reveal = () => {
  due = false;
  const box = [...frame.querySelectorAll(".st-reveal")].find(each => each.offsetParent);
  if (box !== opened) box?.scrollIntoView({block: "nearest"});
  opened = box;
  const kinds = ".st-note:is(.st-error, .st-warning), .st-question";
  const notes = [...frame.querySelectorAll(kinds)].filter(note => note.offsetParent);
  // A page opens at its top. Scroll to a warning only if a change of an input has just caused it.
  const urgent = note => isMessage(note) || note.matches(".st-error") || Date.now() - changedAt < 5000;
  const fresh = notes.filter(note => !seen.has(keyOf(note)) && urgent(note));
  seen = new Set(notes.map(keyOf));
  if (document.activeElement.closest(".cm-editor")) return;  // the user is writing code
  (fresh.findLast(isMessage) ?? fresh[0])?.scrollIntoView({block: "nearest"});
};
frame.addEventListener("change", () => { changedAt = Date.now(); }, true);
frame.addEventListener("click", event => {
  if (!event.target.matches("button:not(.st-receipt)")) return;
  changedAt = 0;
  // The click may cause the same message again. The page then does not change, so scroll here.
  setTimeout(() => {
    seen = new Set([...seen].filter(key => !key.startsWith("!")));
    reveal();
  }, 500);
});
new MutationObserver(() => {
  if (!due) setTimeout(reveal, 50);
  due = true;
}).observe(frame, {subtree: true, childList: true, attributeFilter: ["style"]});
