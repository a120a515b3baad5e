// Tells the kernel how much room the live plot has: ipympl's canvas has a size in pixels.
const box = this.closest(".st-live");
if (!box || box.dataset.measured) return;
box.dataset.measured = "true";
let timer;
new ResizeObserver(() => {
  clearTimeout(timer);
  timer = setTimeout(() => {
    const input = box.querySelector("input");
    if (!input || box.clientWidth < 150 || box.clientHeight < 100) return;
    input.value = `${box.clientWidth} ${box.clientHeight}`;
    input.dispatchEvent(new Event("change", {bubbles: true}));
  }, 60);
}).observe(box);
// The canvas would swallow every key, Tab too.
for (const kind of ["keydown", "keyup"]) {
  box.addEventListener(kind, event => event.stopPropagation(), true);
}
// ipympl gives the plot the focus on a press. If that scrolled, the click would end in another place.
box.addEventListener("mousedown", () => {
  for (const part of box.querySelectorAll("canvas, .jupyter-matplotlib-canvas-div")) {
    part.focus = () => HTMLElement.prototype.focus.call(part, {preventScroll: true});
  }
}, true);
