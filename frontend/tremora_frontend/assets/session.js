// Signs in and out (pages/sign_in.py).
(() => {
  const SESSION = "/api/v1/session";

  document.addEventListener("submit", async (event) => {
    if (event.target.id !== "sign-in") return;
    event.preventDefault();
    const body = JSON.stringify({ token: event.target.elements.token.value });
    const request = { method: "POST", headers: { "Content-Type": "application/json" }, body };
    const answer = await fetch(SESSION, request).catch(() => null);
    if (answer?.ok) return location.reload();
    const children = answer ? "This token is not valid. It may have been revoked." : "The service cannot be reached.";
    tremora.setProps("sign-in-refusal", { children });
  });

  document.addEventListener("click", async (event) => {
    if (!event.target.closest("#sign-out")) return;
    await fetch(SESSION, { method: "DELETE" });
    location.reload();
  });
})();
