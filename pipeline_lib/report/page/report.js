const choices = { country: document.getElementById("country"), year: document.getElementById("year") };

function filter() {
  for (const element of document.querySelectorAll("[data-country], [data-year]")) {
    const marks = Object.keys(choices).filter((key) => key in element.dataset && choices[key].value);
    element.hidden = marks.some((key) => element.dataset[key] !== choices[key].value);
    const kind = "year" in element.dataset ? "year" : "country";
    if (element.tagName === "DETAILS" && marks.includes(kind)) element.open = true;
  }
  for (const caveat of document.querySelectorAll(".caveat")) {
    caveat.hidden = !caveat.querySelector(".places > :not([hidden])");
  }
}

for (const choice of Object.values(choices)) choice.addEventListener("change", filter);
filter();

// On paper nothing can be unfolded, so print all that the choice of country and year leaves.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of folded) part.open = false;
});
