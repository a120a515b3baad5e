// The JupyterLab plugin that opens a notebook's console, also after a kernel restart.
// It uses only the objects that JupyterLab passes to it, so it needs no build step.
(() => {
  const config = JSON.parse(document.getElementById("jupyter-config-data").textContent);
  const DEMO_LINE = new RegExp(config.suntechDemoLine, "m");
  const FIND_CONSOLE = "__import__('suntech.panels.kit.cells').panels.kit.cells.panel_of_cell()";
  const WIDGET = "application/vnd.jupyter.widget-view+json";
  const NO_KERNEL = "The console has lost its kernel. To open it again, choose Restart Kernel in "
    + "the Kernel menu. A survey in progress is not lost.";
  const STYLE = `
    .st-has-notice .jp-Cell-outputWrapper { display: none; }
    .st-notice {
      margin: 8px 0 8px 72px; color: var(--jp-ui-font-color1);
      font: var(--jp-content-font-size1) var(--jp-ui-font-family);
    }
    .st-notice button { margin-left: 12px; cursor: pointer; }`;

  const consoleCell = notebook => notebook.content.widgets.find(
    cell => cell.model.type === "code" && cell.model.getMetadata("tags")?.includes?.("console"));

  function isShipped(cell) {
    const code = cell.model.sharedModel.getSource().replace(DEMO_LINE, "DEMO = $1").trim();
    return config.suntechConsoles.includes(code);
  }

  // Shows a line of text in place of the cell's output. With no text, shows the output again.
  function showNotice(cell, text, ...buttons) {
    cell.node.querySelector(".st-notice")?.remove();
    cell.toggleClass("st-has-notice", Boolean(text));
    if (!text) return;
    const notice = Object.assign(document.createElement("div"), {className: "st-notice"});
    notice.append(text, ...buttons);
    cell.node.append(notice);
  }

  function makeButton(textContent, look, onclick) {
    const className = `jp-mod-styled jp-mod-${look}`;
    const button = Object.assign(document.createElement("button"), {className, textContent, onclick});
    button.dataset.lmSuppressShortcuts = "true";  // otherwise JupyterLab handles the Enter key
    return button;
  }

  function offerToRun(notebook, cell, reason, ...more) {
    showNotice(cell, reason, makeButton("Open the console", "accept", () => run(notebook, cell)), ...more);
  }

  // Unlike the Run command, this leaves the code folded and the selection where it is.
  async function run(notebook, cell) {
    showNotice(cell, "Opening the console…");
    const reply = await cell.constructor.execute(cell, notebook.sessionContext).catch(console.warn);
    if (reply?.content.status !== "error") return;
    // The cause is the last line of a long traceback, far out of view.
    const details = makeButton("Show the details", "reject", () => showNotice(cell, ""));
    offerToRun(notebook, cell, `The console could not open. ${reply.content.evalue}`, details);
  }

  // Returns the display data of a console that is still open in the kernel, as after a page reload.
  async function findConsole(kernel, cell) {
    const request = {code: "", silent: true, user_expressions: {found: FIND_CONSOLE}};
    const {content} = await kernel.requestExecute(request, true, {cellId: cell.model.id}).done;
    if (content.status !== "ok") return findConsole(kernel, cell);  // an earlier cell failed
    const data = content.user_expressions.found.data;
    return data?.[WIDGET] ? data : null;
  }

  // Whether the cell's widget was drawn. JupyterLab marks an output that failed with this class.
  const drawn = cell => new Promise(resolve => {
    const observer = new MutationObserver(() => {
      const failed = cell.node.querySelector(".jp-OutputArea-output.jupyter-widgets");
      if (!failed && !cell.node.querySelector(".st-frame")) return;
      observer.disconnect();
      resolve(!failed);
    });
    observer.observe(cell.node, {subtree: true, childList: true, attributeFilter: ["class"]});
  });

  // JupyterLab gives up if the widgets finish loading just as its two-second wait for them ends.
  // They have loaded by then, so a second try succeeds.
  async function showAgain(cell, data) {
    for (let tries = 0; tries < 3; tries++) {
      cell.model.trusted = true;
      cell.model.outputs.clear();
      cell.model.outputs.add({output_type: "display_data", data, metadata: {}});
      if (await drawn(cell)) return;
    }
  }

  async function open(notebook, cell, keepsDying) {
    const kernel = notebook.sessionContext.session.kernel;
    showNotice(cell, "Opening the console…");
    const data = await findConsole(kernel, cell);
    const isRunning = cell.outputArea.future?.isDisposed === false;
    if (isRunning || (data && cell.node.querySelector(".st-frame:not(.jupyter-widgets-disconnected)"))) {
      showNotice(cell, "");
    } else if (data) {
      await showAgain(cell, data);
    } else if (keepsDying) {
      offerToRun(notebook, cell, "The kernel stopped twice by itself, so the console was not opened again.");
    } else if (!isShipped(cell)) {
      offerToRun(notebook, cell, "The cell above has been edited, so it does not run by itself.");
    } else if (kernel.name !== "python3") {
      offerToRun(notebook, cell, "This notebook uses another kernel, so its cell does not run by itself.");
    } else {
      await run(notebook, cell);
    }
  }

  // Returns a function that opens the console. It does so only once for each kernel process.
  function follow(notebook) {
    const session = notebook.sessionContext;
    let due = true, lastDeath = -Infinity, keepsDying = false, watched = null;
    const openIfDue = () => {
      // A console connects to its probes, so one in a background tab waits until it is looked at.
      if (!due || !notebook.isVisible || !notebook.context.isReady) return;
      const cell = consoleCell(notebook), kernel = session.session?.kernel;
      if (!cell || kernel?.connectionStatus !== "connected") return;
      if (!["idle", "busy"].includes(kernel.status)) return;
      if (cell !== watched) {
        watched = cell;
        cell.model.outputs.changed.connect(outputs => outputs.length && showNotice(cell, ""));
        cell.model.stateChanged.connect((_, change) => {
          if (change.name === "executionCount" && change.newValue) showNotice(cell, "");
        });
      }
      due = false;
      open(notebook, cell, keepsDying).catch(console.warn);  // fails if the kernel restarts again
    };
    session.statusChanged.connect((_, status) => {
      if (status === "autorestarting" && !due) {
        keepsDying = Date.now() - lastDeath < 60000;
        lastDeath = Date.now();
      } else if (status === "restarting" && !due) {
        keepsDying = false;
      }
      due ||= status === "restarting" || status === "autorestarting";
      openIfDue();
    });
    session.kernelChanged.connect((_, {newValue}) => {
      // JupyterLab still shows the console after its kernel is shut down, but it no longer works.
      if (!newValue && watched && !notebook.isDisposed) showNotice(watched, NO_KERNEL);
      due = true;
      keepsDying = false;
      openIfDue();
    });
    // JupyterLab tells only the page that asked for a restart. Other pages' consoles stop working.
    session.iopubMessage.connect((_, {header, content}) => {
      if (header.msg_type !== "shutdown_reply" || !content.restart || due || !watched) return;
      showNotice(watched, "The kernel was restarted from another page. Reload this page to see the console.");
    });
    session.connectionStatusChanged.connect(openIfDue);
    notebook.context.ready.then(openIfDue);
    return openIfDue;
  }

  function activate(app) {
    document.head.append(Object.assign(document.createElement("style"), {textContent: STYLE}));
    const followed = new WeakMap();
    const look = () => {
      for (const widget of app.shell.widgets("main")) {
        if (!widget.hasClass("jp-NotebookPanel")) continue;
        if (!followed.has(widget)) followed.set(widget, follow(widget));
        followed.get(widget)();
      }
    };
    app.shell.currentChanged.connect(look);
    app.shell.layoutModified.connect(look);
    app.restored.then(look);
  }

  // This is the interface through which JupyterLab loads a prebuilt extension.
  const plugin = {id: "suntech:consoles", autoStart: true, activate};
  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB.suntech = {init() {}, get: async () => () => ({__esModule: true, default: plugin})};
})();
