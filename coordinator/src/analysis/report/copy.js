document.addEventListener("click", async ({ target }) => {
  if (!target.matches(".latex button")) return;
  const source = target.parentNode.querySelector("pre");
  try {
    await navigator.clipboard.writeText(source.textContent);
    target.textContent = "Copied";
  } catch {
    // Some browsers keep the clipboard from a local file.
    source.parentNode.open = true;
    getSelection().selectAllChildren(source);
    target.textContent = "Selected: press Ctrl-C";
  }
  setTimeout(() => (target.textContent = "Copy LaTeX"), 2000);
});
