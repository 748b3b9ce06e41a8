"""Settings as the query of a link."""

from collections.abc import Mapping
from difflib import get_close_matches
from urllib.parse import urlencode

from ._numbers import quote
from ._settings import NAMES, Settings, from_text, names_for, to_text

_MOST_NOTICES = 5


def to_query(settings: Settings) -> str:
    """The whole setting, so that a link keeps its meaning whatever the defaults are."""
    return urlencode({name: to_text(value) for name, value in settings.as_dict().items()})


def from_query(query: Mapping[str, str]) -> tuple[Settings, list[str]]:
    """The settings in a link, and a notice for each part that had to be left out."""
    settings, notices = Settings(), []
    texts = {name.strip().lower(): text for name, text in query.items()}
    for name in sorted(texts, key=lambda name: name != "model"):
        try:
            _require_known(name, settings.model)
            setattr(settings, name, from_text(name, texts[name], settings.model))
        except (TypeError, ValueError) as error:
            notices.append(f"Left out of the link: {error}.")
    if len(notices) > _MOST_NOTICES:
        notices[_MOST_NOTICES:] = [f"{len(notices) - _MOST_NOTICES} more parts of the link were left out."]
    return settings, notices


def _require_known(name: str, model: str) -> None:
    if name not in NAMES:
        likely = get_close_matches(name[:40], NAMES, n=1)
        raise ValueError(
            f"{quote(name)} is not a setting" + (f" (did you mean {likely[0]}?)" if likely else "")
        )
    if name not in names_for(model):
        raise ValueError(f"the {model} model has no {name}")
