// Show the tab that the address points into, so that links and the browser's back button work.
"use strict";

function showTab() {
  const tabs = [...document.querySelectorAll(".tab")];
  const target = document.getElementById(location.hash.slice(1).replace(/^step-\d+$/, "one-step"));
  const current = target?.closest(".tab") ?? tabs[0];
  for (const tab of tabs) {
    tab.hidden = tab !== current;
    document.querySelector(`nav a[href="#${tab.id}"]`).setAttribute("aria-current", !tab.hidden);
  }
  document.querySelector("nav [aria-current=true]").scrollIntoView({ block: "nearest", inline: "nearest" });
  if (target && target !== current) target.scrollIntoView();
  else scrollTo(0, 0);
  dispatchEvent(new Event("tabshown"));
}

addEventListener("hashchange", showTab);
showTab();
