"""Settings as the query of a link."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from urllib.parse import urlencode

from ._numbers import quote
from ._settings import NAMES, Settings, from_text, names_for
from .lessons._tutor import find_step

_MOST_NOTICES = 5
_FIRST = ("model", "lesson", "step")


def to_query(settings: Settings) -> str:
    return urlencode(settings._as_texts(), safe=",")


def from_query(
    query: Mapping[str, str], start: Callable[[], Settings] = Settings
) -> tuple[Settings, list[str]]:
    """The settings in a link, and a notice for each part that had to be left out.

    A link that names a model means the same on every server. Any other builds on the scene of its lesson,
    or else on `start`.
    """
    texts = {name.strip().lower(): text for name, text in query.items()}
    settings, notices = Settings(), []
    try:
        settings = settings if "model" in texts or "lesson" in texts else start()
    except ValueError as error:
        notices.append(f"The server’s setting was not used: {error}.")

    def take(name: str) -> None:
        try:
            _require_known(name, settings.model)
            value = from_text(name, texts[name], settings.model)
            if name in ("lesson", "step") and (lesson := value if name == "lesson" else settings.lesson):
                scene = find_step(lesson, value if name == "step" else 1).task.scene
                settings.assign(**({} if "model" in texts else scene))
            setattr(settings, name, value)
        except (TypeError, ValueError) as error:
            notices.append(f"Left out of the link: {error}.")

    for name in sorted(texts, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        take(name)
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
