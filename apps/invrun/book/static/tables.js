// Makes tables that are wider than the page readable, as on a phone. book.css gives the looks.
// A table of sentences becomes a list of cards. A table of numbers scrolls sideways, while the
// labels of its rows stay in view.

const SENTENCE_LENGTH = 32; // a cell with this many characters holds a sentence, not a number
const MOST_COLUMNS_OF_SENTENCES = 2; // on a phone, more would leave a word or two to a line
const CARD_SCREEN = window.matchMedia("(max-width: 600px)");

// The cell that stands in each column of a row, counting from the right. A row may lack cells on
// the left, where a label of an earlier row spans it.
function cellsFromRight(row) {
  return [...row.cells].flatMap((cell) => Array(cell.colSpan).fill(cell)).reverse();
}

function makeCards(table) {
  const headings = [...table.tHead.rows].map(cellsFromRight);
  for (const row of table.tBodies[0].rows) {
    cellsFromRight(row).forEach((cell, column) => {
      const words = headings.map((cells) => cells[column]?.textContent.trim());
      cell.dataset.label = words.filter(Boolean).join(", ");
    });
  }
  table.classList.add("cards");
}

function pinRowLabels(table) {
  const firstRow = table.tBodies[0].rows[0];
  const labelColumns = Math.max(firstRow.querySelectorAll("th").length, 1);
  const valueColumns = firstRow.cells.length - labelColumns;
  for (const row of table.rows) cellsFromRight(row)[valueColumns]?.classList.add("pinned");
  table.classList.add("scrolls");
  const hint = document.createElement("p");
  hint.className = "scroll-hint";
  hint.textContent = "Scroll the table sideways for more columns →";
  scroller(table).before(hint);
}

function scroller(table) {
  return table.closest(".output, .pst-scrollable-table-container") ?? table;
}

function fit(table) {
  if (!table.tHead || !table.offsetWidth || table.matches(".cards, .scrolls")) return;
  const tooWide = table.offsetWidth > scroller(table).clientWidth + 1;
  const cramped = table.tHead.rows[0].cells.length > MOST_COLUMNS_OF_SENTENCES;
  const cells = [...table.querySelectorAll("td")];
  const hasSentences = cells.some((cell) => cell.textContent.trim().length >= SENTENCE_LENGTH);
  if (CARD_SCREEN.matches && hasSentences && (tooWide || cramped)) makeCards(table);
  else if (tooWide) pinRowLabels(table);
}

// A table has no width until its fold is opened, so each is fitted whenever its size changes.
const sizes = new ResizeObserver((changes) =>
  requestAnimationFrame(() => changes.forEach((change) => fit(change.target))),
);
document.querySelectorAll("article table").forEach((table) => sizes.observe(table));
