"""One colour for each idea: Okabe and Ito's colour-blind-safe hues, legible on light and on dark."""

IMMP = "#1583cc"
# Verlet, and every other rival.
VERLET = "#d9730d"
# What is known exactly, and nothing else.
THEORY = "#009e73"
# Unstable, rejected or biased.
UNSTABLE = "#cc5c9c"
NEUTRAL = "#868e99"
STRETCHED = "#e0362c"
SQUEEZED = "#7b5cf0"
