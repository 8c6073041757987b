const search = document.querySelector("search");
const input = search.querySelector("input");
const rows = [...document.querySelectorAll("tbody tr")];
const texts = rows.map((row) => [...row.cells].map((cell) => (cell.querySelector("summary") ?? cell).textContent).join(" ").toLowerCase());
input.addEventListener("input", () => {
  const words = input.value.toLowerCase().split(/\s+/);
  // A word matches where one starts, so that "changed" does not find "unchanged".
  const has = (text, word) => text.split(word).slice(0, -1).some((before) => !/[a-z]$/.test(before));
  rows.forEach((row, at) => (row.hidden = !words.every((word) => !word || has(texts[at], word))));
  search.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
});
search.hidden = false;
