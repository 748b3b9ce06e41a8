"""Shortcuts through Bokeh's property system, which is most of the cost of opening a page.

Bokeh works out and validates a default value each time it is read, and reads every property of every model
whenever it walks or serialises a document. These replacements give the same answers from what is set.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import bokeh
import bokeh.model.util
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueContainer

from .targets import go_without

CHECKED_RELEASE = "3.9."

_IMMUTABLE = (type(None), bool, int, float, str)
# Bokeh's own functions, by name.
_bokeh: dict[str, Any] = {}
_plain_defaults: dict[tuple[type, str], Any] = {}
_empty_defaults: dict[tuple[type, str], type] = {}
_unstable: dict[type, list[Any]] = {}


@cache
def take_shortcuts() -> None:
    if not bokeh.__version__.startswith(CHECKED_RELEASE):
        go_without("the shortcuts through Bokeh", f"they are for {CHECKED_RELEASE}x, not {bokeh.__version__}")
        return
    overridden: Any = cache(vars(HasProps)["_overridden_defaults"].__func__)
    for owner, name, replacement in (
        (HasProps, "__init__", _initialise),
        (HasProps, "_overridden_defaults", classmethod(overridden)),
        (HasProps, "properties_with_values", _values),
        (PropertyDescriptor, "_get_default", _default),
        (bokeh.model.util, "visit_immediate_value_references", _visit),
    ):
        _bokeh[name] = getattr(owner, name)
        setattr(owner, name, replacement)


def _is_themed(model: HasProps) -> bool:
    return "__themed_values__" in model.__dict__


def _initialise(model: HasProps, **values: Any) -> None:
    super(HasProps, model).__init__()
    model.__dict__.update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
    for name, value in values.items():
        if value is not Undefined and value is not Intrinsic:
            setattr(model, name, value)
    if (kind := type(model)) not in _unstable:
        _unstable[kind] = [each for each in kind.descriptors() if each.has_unstable_default(model)]
    for descriptor in _unstable[kind]:
        if descriptor.name not in values:
            descriptor._get(model)
    model._initialized = True


def _default(descriptor: Any, model: HasProps) -> Any:
    if _is_themed(model):
        return _bokeh["_get_default"](descriptor, model)
    if descriptor.name in model._unstable_default_values:
        return model._unstable_default_values[descriptor.name]
    if (key := (type(model), descriptor.name)) in _plain_defaults:
        return _plain_defaults[key]
    if key in _empty_defaults:
        value = model._unstable_default_values[descriptor.name] = _empty_defaults[key]()
        value._register_owner(model, descriptor)
        return value
    value = _bokeh["_get_default"](descriptor, model)
    if type(value) in _IMMUTABLE and not descriptor.has_unstable_default(model):
        _plain_defaults[key] = value
    elif isinstance(value, PropertyValueContainer) and not value and descriptor.has_unstable_default(model):
        _empty_defaults[key] = type(value)
    return value


def _values(model: HasProps, *, include_defaults: bool = True, include_undefined: bool = False) -> Any:
    if include_defaults or include_undefined or _is_themed(model):
        return _bokeh["properties_with_values"](
            model, include_defaults=include_defaults, include_undefined=include_undefined
        )
    given, made = model._property_values, model._unstable_default_values
    return {
        name: model.lookup(name).get_value(model)
        for name in model.properties(_with_props=True)
        if (name in given or (name in made and not isinstance(made[name], PropertyValueContainer)))
        and model.lookup(name).serialized
    }


def _visit(value: Any, visitor: Callable[[Any], None]) -> None:
    if not isinstance(value, HasProps) or _is_themed(value):
        _bokeh["visit_immediate_value_references"](value, visitor)
        return
    given, made = value._property_values, value._unstable_default_values
    for name in value.properties_with_refs():
        child: Any = given[name] if name in given else made.get(name)
        is_empty = isinstance(child, list | dict | set) and not child
        if type(child) not in _IMMUTABLE and not is_empty:
            bokeh.model.util.visit_value_and_its_immediate_references(child, visitor)
