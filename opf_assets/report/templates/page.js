// The page reads well without this script. It unpacks downloads and pictures, and finds results.
"use strict";

async function unpack(address) {
  const bytes = Uint8Array.from(atob(address.split(",")[1]), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Blob([await new Response(stream).arrayBuffer()], { type: "text/csv" });
}

function parse(csv) {
  const rows = [[]];
  for (const [, quoted, bare, end] of csv.matchAll(/(?:"([^"]*(?:""[^"]*)*)"|([^,\r]*))(,|\r\n)/gy)) {
    rows.at(-1).push(bare ?? quoted.replaceAll('""', '"'));
    if (end !== ",") rows.push([]);
  }
  return rows.slice(0, -1);
}

function add(parent, tag, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
}

let results;
async function find(event) {
  event.preventDefault();
  results ??= parse(await (await unpack(document.getElementById("csv-bounds").href)).text());
  const [names, ...rows] = results;
  const [id, label, local] = ["bound_id", "period", "local_time"].map((name) => names.indexOf(name));
  const period = (row) => row[local] || row[label];
  const plain = (text) => text.replace(/(\d)T(\d)/, "$1 $2").toLowerCase();
  const wanted = plain(document.querySelector("#find input").value.trim());
  const exact = rows.filter((row) => plain(row[label]) === wanted);
  const near = (row) => plain(period(row)).includes(wanted) || row[id].startsWith(wanted);
  const matches = (exact.length ? exact : rows.filter(near)).reverse();
  const found = document.getElementById("found");
  found.replaceChildren();
  add(found, "p", `${matches.length.toLocaleString("en")} found${matches.length > 24 ? "; the newest 24:" : "."}`);
  for (const row of matches.slice(0, 24)) {
    const details = add(found, "details");
    details.open = matches.length === 1;
    add(details, "summary", `${period(row) || "no period"} · ${row[id]}`);
    const list = add(details, "dl");
    row.forEach((value, column) => {
      if (value === "") return;
      add(list, "dt", names[column].replaceAll("_", " "));
      add(list, "dd", value);
    });
  }
}

let panels;
async function show(event) {
  const choice = event.target;
  panels ??= JSON.parse(await (await unpack(choice.dataset.panels)).text());
  document.getElementById("scene").innerHTML = panels[choice.value]; // escaped when the page was written
}

function point(event) {
  const title = event.target.closest(".network > *")?.querySelector("title");
  if (title) title.closest("figure").querySelector(".pointed").textContent = title.textContent; // a phone shows no tooltips
}

function openLinked() {
  const linked = document.getElementById(location.hash.slice(1));
  for (let fold = linked?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  linked?.scrollIntoView();
}

if (window.DecompressionStream) {
  for (const link of document.querySelectorAll("a.download")) {
    link.addEventListener("click", async (event) => {
      event.preventDefault();
      const href = URL.createObjectURL(await unpack(link.href));
      Object.assign(document.createElement("a"), { href, download: link.download.replace(/\.gz$/, "") }).click();
    });
  }
  const form = document.getElementById("find");
  if (form) Object.assign(form, { hidden: false, onsubmit: find });
  const choice = document.getElementById("choice");
  if (choice) Object.assign(choice, { hidden: false, onchange: show });
}
addEventListener("click", point);
addEventListener("hashchange", openLinked);
openLinked();
const old = document.getElementById("old");
old.hidden = Date.now() - Date.parse(old.dataset.written) < 24 * 3600 * 1000;
