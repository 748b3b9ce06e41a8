"""Which controls a model gets, and where, described for the browser."""

from typing import Any

import param

from ...catalog import CATALOG
from ...settings.declared import VIEW, Settings, controls_for, is_bare, names_for, span_for, to_text
from ...settings.file import LARGEST_FILE

STUDIES_TAB = "Studies"
TABS = (*dict.fromkeys(entry.family for entry in CATALOG.values()), STUDIES_TAB)
_HEADER = ("theme", "projector")
_TOP = ("model",)
_SLIDERS = ("nu_bar", "epsilon", "dt", "n", "speed")
_MAIN = (*_SLIDERS, "metropolis", "thermostat", "twin", "magnify")
_EMBEDDED = _SLIDERS[:4]
_WITH_OWN_BUTTON = ("playing", *VIEW)


def form_for(settings: Settings) -> dict[str, Any]:
    model, names = settings.model, names_for(settings.model)
    chosen = _EMBEDDED if settings.sliders is None and is_bare(settings) else settings.sliders
    main = _MAIN if chosen is None else chosen
    folded = [name for name in names if name not in (*_HEADER, *_TOP, *main, *_WITH_OWN_BUTTON)]
    places = {"header": _HEADER, "top": _TOP, "main": main, "folded": folded}
    form: dict[str, Any] = {
        place: [_field(name, model) for name in wanted if name in names] for place, wanted in places.items()
    }
    if "fixman" in names and chosen is None:
        # A plain switch for the lesson; the folded choice says where the term acts.
        form["main"].append({**_field("fixman", model), "kind": "switch", "on": "force", "off": "none"})
    controls = sorted(controls_for(model), key=lambda name: name not in _SLIDERS)
    form["embeddable"] = {
        "plots": list(CATALOG[model].plots.items()),
        "sliders": [[name, Settings.param[name].label] for name in controls],
    }
    form["largest_file"] = LARGEST_FILE
    return {**form, "presets": list(CATALOG[model].presets), "tabs": list(TABS), "tab": CATALOG[model].family}


def _field(name: str, model: str) -> dict[str, Any]:
    declared = Settings.param[name]
    field = {
        "name": name,
        "label": declared.label,
        "symbol": getattr(declared, "symbol", ""),
        "help": CATALOG[model].hints.get(name, declared.doc),
    }
    if span := span_for(name, model):
        stops = [to_text(stop) for stop in span.stops] if name in _SLIDERS else None
        return {**field, "kind": "number", "span": str(span), "stops": stops}
    if isinstance(declared, param.Selector):
        return {
            **field,
            "kind": "choice",
            "options": [[value, title] for title, value in declared.names.items()],
        }
    return {**field, "kind": "switch", "on": "1", "off": "0"}
