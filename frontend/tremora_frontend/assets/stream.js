// The one event stream of this tab (pages/jobs.py). A pulse waits for the answer to the last, which Dash would drop.
window.tremora = window.tremora || {};

(() => {
  const PAUSE = 250;
  // Without events the clock still has to move, and an answer may have been lost.
  const LONGEST_SILENCE = 3000;
  const LONGEST_WAIT = 20000;
  let source = null;
  let address = null;
  let wanted = false;
  let sentAt = 0;
  let answered = true;

  tremora.pulseDone = () => (answered = true);

  function follow() {
    // A hidden tab gives its stream back, since a browser allows only six to one server.
    const next = document.hidden ? null : (document.querySelector("[data-stream]")?.dataset.stream ?? null);
    if (next === address) return;
    source?.close();
    [address, source, answered] = [next, next && new EventSource(next), true];
    for (const kind of ["open", "message", "status", "progress", "result"]) {
      source?.addEventListener(kind, () => (wanted = true));
    }
  }

  setInterval(() => {
    follow();
    const waited = Date.now() - sentAt;
    if (!source || !(answered ? wanted || waited > LONGEST_SILENCE : waited > LONGEST_WAIT)) return;
    [wanted, answered, sentAt] = [false, false, Date.now()];
    tremora.setProps("pulse", { data: sentAt });
  }, PAUSE);
})();
