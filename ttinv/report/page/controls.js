// What the viewer and the review share. All text from a study is set as text, and never as HTML.

const byId = (id) => document.getElementById(id);

// Return a new HTML element with the given properties and children.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Keep a value with this entry of the browser's history, to which Back and a reload return. The
// controls themselves have autocomplete off, or the browser would reset them without a redraw.
function remember(name, value) {
  try {
    history.replaceState({ ...history.state, [name]: value }, "");
  } catch {
    // A browser may refuse very frequent changes. The next one then counts.
  }
}

const recalled = (name) => history.state?.[name];

// Return the data coordinates of a pointer event on the canvas that has this plotting `box`.
function dataUnder(event, box) {
  const zoom = event.currentTarget.width / 2 / event.currentTarget.clientWidth;
  return box.dataAt(zoom * event.offsetX, zoom * event.offsetY);
}

addEventListener("beforeprint", () => document.querySelectorAll("#contents, details.run:has(img, .error)").forEach((each) => (each.open = true)));
