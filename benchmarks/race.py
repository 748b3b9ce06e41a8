"""The race on every built-in model, as the table in docs/race.md. `--store` retunes the Race screen too."""

import argparse
import json
import math
import time
from pathlib import Path

import immp_core as immp
from immp_app.catalog import CATALOG
from immp_app.live.race_tuning import for_the_page
from immp_app.settings.declared import raced_model
from immp_app.settings.lanes import FORMAT
from immp_app.support.numbers import readable
from immp_core.racing import ENTRANTS

STORED = Path(__file__).parents[1] / "assets" / "race.json"


def rows(model: immp.Model, race: immp.Race) -> list[str]:
    def over_baoab(entry: immp.RaceEntry, field: str) -> str:
        ours, theirs = (
            [getattr(one, field + end) for end in ("", "_error")] for one in (entry, race["baoab"])
        )
        ratio = ours[0] / theirs[0]
        error = ratio * math.hypot(ours[1] / ours[0], theirs[1] / theirs[0])
        digits = max(-math.floor(math.log10(error)), 0)
        return "1" if entry is race["baoab"] else f"{ratio:.{digits}f} ± {error:.{digits}f}"

    lines: list[str] = []
    for name, entry in race.items():
        tuned = " ".join(
            f"`{key}={x:g}`" for key, x in entry.settings.items() if key not in ENTRANTS[name].fixed
        )
        bias = f"{100 * entry.bias:.1f} ± {100 * entry.bias_error:.1f}"
        gains = (over_baoab(entry, field) for field in ("samples_per_force", "samples_per_second"))
        cells = (
            "" if lines else "Alanine dipeptide" if isinstance(model, immp.Molecule) else f"`{model!r}`",
            entry.title,
            tuned,
            readable(entry.samples_per_force, 2),
            *gains,
        )
        lines.append(f"| {' | '.join(cells)} | {f'**{bias}**' if entry.biased else bias} |")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.race", description=__doc__)
    parser.add_argument("--store", action="store_true", help=f"write {STORED.name}")
    parser.add_argument("--samples", type=int, default=10_000, help="in each scoring run")
    parser.add_argument("--only", nargs="+", choices=CATALOG, help="these of the page's models")
    options = parser.parse_args()
    stored = json.loads(STORED.read_text(encoding="utf-8")) | {"format": FORMAT}
    models = {name: raced_model(name) for name in options.only or CATALOG}
    for name, model in (models if options.only else models | {"": immp.Alkane()}).items():
        began = time.perf_counter()
        # A molecule's samples cost ten times the others'.
        share = 10 if isinstance(model, immp.Molecule) else 1
        race = immp.race(model, samples=max(options.samples // share, 500))
        print(
            *rows(model, race), f"{time.perf_counter() - began:.0f} s. {race.verdict}", sep="\n", flush=True
        )
        if name and options.store:
            stored[name] = for_the_page(model, race, 100_000 // share)
            STORED.write_text(json.dumps(stored, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
