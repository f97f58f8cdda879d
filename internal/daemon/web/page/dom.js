// The page changes in place, so that a selection or an open fold outlasts an update.
// What the daemon sends is only ever set as text.

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}

// showList gives parent one child for each item, made from the template of that id.
export function showList(parent, template, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(fromTemplate(template));
  items.forEach((item, i) => fill(parent.children[i], item));
}

// showTexts is showList for rows of texts, one for each of the template's children.
export function showTexts(parent, template, rows) {
  showList(parent, template, rows, (row, texts) => texts.forEach((text, i) => setText(row.children[i], text)));
}
