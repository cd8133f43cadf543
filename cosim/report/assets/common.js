// What the page's scripts share. Names enter the page only as text.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const figures = (value) => (Math.abs(value) < 1e-7 ? 0 : value).toLocaleString("en", { maximumSignificantDigits: 5 });

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

async function unpack(text) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Float32Array(await new Response(stream).arrayBuffer());
}
