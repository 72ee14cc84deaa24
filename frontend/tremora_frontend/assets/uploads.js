// Posts files straight to the API (uploads.py), since a callback would hold them in memory several times over.
(() => {
  const say = (text) => window.dash_clientside.set_props("upload-status", { children: text });

  function post(target, files, label) {
    const body = new FormData();
    Object.entries(target.form).forEach(([key, value]) => body.append(key, value));
    files.forEach((file) => body.append(target.field, file));
    return new Promise((resolve) => {
      const request = new XMLHttpRequest();
      request.responseType = "json";
      request.upload.onprogress = ({ loaded, total }) =>
        say(loaded < total ? `Sending ${label}: ${Math.round((100 * loaded) / total)} %` : `Reading ${label}`);
      request.onloadend = () => resolve(request.response ?? {});
      request.open("POST", target.url);
      request.send(body);
    });
  }

  async function upload(zone, files) {
    if (!files.length) return;
    const target = JSON.parse(zone.dataset.upload);
    const groups = zone.querySelector("input[type=checkbox]")?.checked ? [files] : files.map((file) => [file]);
    const outcome = { ids: [], refusals: [] };
    for (const group of groups) {
      const label = group.map((file) => file.name).join(", ");
      const answer = await post(target, group, label);
      const problems = answer.problems?.map((problem) => problem.message) ?? ["the upload broke off; try again"];
      if (answer.id) outcome.ids.push(answer.id);
      else outcome.refusals.push(`${label}: ${problems.join("; ")}`);
    }
    say("");
    tremora.command({ name: target.then, arguments: outcome });
  }

  document.addEventListener("click", (event) => {
    const zone = event.target.closest(".drop-zone")?.closest("[data-upload]");
    if (!zone) return;
    const chooser = Object.assign(document.createElement("input"), { type: "file", multiple: true });
    chooser.onchange = () => upload(zone, [...chooser.files]);
    chooser.click();
  });

  // A file that misses the zone would otherwise replace the page.
  const holdsFiles = (event) => event.dataTransfer.types.includes("Files");
  document.addEventListener("dragover", (event) => holdsFiles(event) && event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (!holdsFiles(event)) return;
    event.preventDefault();
    const zone = document.querySelector("[data-upload]");
    if (zone) upload(zone, [...event.dataTransfer.files]);
  });
})();
