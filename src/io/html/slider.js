const slider = document.querySelector(".slider");
const [input, label] = slider.children;
const steps = document.querySelectorAll(".frame");
input.oninput = () => {
  steps.forEach((step, index) => (step.hidden = index !== input.valueAsNumber));
  label.textContent = steps[input.valueAsNumber].dataset.label;
};
input.oninput();
slider.hidden = false;
