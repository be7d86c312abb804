// Fetches this page again and again, and swaps in the parts that have changed.
const shown = new WeakMap();

function update(main, fresh) {
  [...fresh.children].forEach((part, index) => {
    const old = main.children[index];
    const html = part.outerHTML;
    if (old && (shown.get(old) ?? old.outerHTML) === html) return;
    if (old?.querySelector("details[open]")) return;
    const scrolled = [...(old?.querySelectorAll(".scroll") ?? [])].map((box) => [box.scrollLeft, box.scrollTop]);
    shown.set(part, html);
    old ? old.replaceWith(part) : main.append(part);
    part.querySelectorAll(".scroll").forEach((box, place) => box.scrollTo(...(scrolled[place] ?? [0, 0])));
  });
}

// Replacing a link between the press and the release would swallow the click.
let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true));
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (isPressed = false));

async function refresh() {
  if (!document.hidden) {
    try {
      const response = await fetch(location.href);
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
      if (response.ok && !isPressed) update(document.querySelector("main"), fresh);
      document.body.classList.remove("offline");
    } catch {
      document.body.classList.add("offline");
    }
  }
  setTimeout(refresh, document.body.classList.contains("offline") ? 5000 : 1000);
}
setTimeout(refresh, 1000);
