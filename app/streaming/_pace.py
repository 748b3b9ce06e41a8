"""How many steps a frame takes."""

from ._workers import RUNNING

STEP_BUDGET = 0.010
# With more pages running than this, they divide that many budgets among them.
_FULL_BUDGETS = 2
_LONGEST_GAP = 0.25
_FASTEST_GROWTH = 4


class Pace:
    """Turns steps a second into steps for this frame, within a budget of processor seconds."""

    def __init__(self) -> None:
        self._owed = 0.0
        self._affordable = 1

    def steps(self, speed: float, elapsed: float) -> int:
        self._owed += speed * min(elapsed, _LONGEST_GAP)
        # Rounding, unlike flooring, keeps one step a frame steady under a jittery timer.
        steps = max(0, round(self._owed))
        self._owed -= steps
        return min(steps, self._affordable)

    def spent(self, steps: int, seconds: float) -> None:
        budget = STEP_BUDGET * min(1, _FULL_BUDGETS / RUNNING.pages)
        fitting = steps * budget / max(seconds, 1e-6)
        self._affordable = max(1, int(min(fitting, _FASTEST_GROWTH * max(steps, self._affordable))))

    def cost_changed(self) -> None:
        """Start small again: the next step may be far dearer than the last."""
        self._affordable = min(self._affordable, _FASTEST_GROWTH)
