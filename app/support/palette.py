"""One colour for each idea: Okabe and Ito's colour-blind-safe hues, legible on light and on dark."""

IMMP = "#1583cc"
VERLET = "#d9730d"
THEORY = "#009e73"
UNSTABLE = "#cc5c9c"
NEUTRAL = "#868e99"
