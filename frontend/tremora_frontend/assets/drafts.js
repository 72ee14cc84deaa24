// Keeps the editor's draft in the browser (drafts.py).
window.tremora = window.tremora || {};

(() => {
  const PAUSE = 1000;
  let typedIn = null;
  let timer = null;

  // Tells whether all is saved.
  tremora.keepDraft = (draft, saved, drafts) => {
    const { [saved.page]: before, ...others } = drafts ?? {};
    const kept = { text: draft.text, view: draft.view, revision: before?.revision ?? saved.revision };
    const data = draft.text === saved.text ? others : { ...others, [saved.page]: kept };
    tremora.setProps("drafts", { data });
    return draft.text === saved.text;
  };

  // A field hands over its text when it loses the focus. A long text should not have to wait for that.
  document.addEventListener("input", ({ target }) => {
    if (!target.closest(".editor") || !target.id.startsWith("{") || target.matches("[aria-haspopup]")) return;
    typedIn = target;
    clearTimeout(timer);
    const handOver = () => target.dispatchEvent(new FocusEvent("focusout", { bubbles: true }));
    if (target.matches("textarea")) timer = setTimeout(handOver, PAUSE);
  });
  document.addEventListener("focusout", () => (typedIn = null));
  window.addEventListener("beforeunload", (event) => typedIn?.isConnected && event.preventDefault());
})();
