"""The kinds of link that a model may name."""

import difflib
import inspect
from dataclasses import fields
from typing import TypeVar

from netiqc.errors import InputError
from netiqc.uncertainty.constant_delay import ConstantDelay
from netiqc.uncertainty.constant_gain import ConstantGain
from netiqc.uncertainty.kind import Kind
from netiqc.uncertainty.lti import Lti
from netiqc.uncertainty.norm_bounded import NormBounded
from netiqc.uncertainty.quantizer import Quantizer
from netiqc.uncertainty.sampled import Sampled
from netiqc.uncertainty.sector import Sector
from netiqc.uncertainty.slope import Slope
from netiqc.uncertainty.varying_delay import VaryingDelay
from netiqc.uncertainty.varying_gain import VaryingGain

KindType = TypeVar("KindType", bound=type[Kind])

_BUILT_IN: dict[str, type[Kind]] = {
    kind.name: kind
    for kind in (
        Sampled,
        ConstantDelay,
        VaryingDelay,
        ConstantGain,
        VaryingGain,
        Sector,
        Slope,
        Quantizer,
        Lti,
        NormBounded,
    )
}
_kinds = dict(_BUILT_IN)
_RESERVED_KEYS = ("kind", "multipliers", "channel")


def kind_names() -> tuple[str, ...]:
    """The names of all kinds of link: the built-in ones, then the registered ones."""
    return tuple(_kinds)


def kind_named(name: str) -> type[Kind]:
    """The kind that a model calls ``name``. An unknown name raises `InputError`."""
    if name in _kinds:
        return _kinds[name]
    nearest = difflib.get_close_matches(name, _kinds, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"the kinds are {', '.join(_kinds)}"
    raise InputError(f"unknown kind of link {name!r}; {hint}")


def register(cls: KindType) -> KindType:
    """Let models in this process use a new kind of link. Also works as a class decorator.

    The checker takes the kind's multipliers on trust: a certificate is only as sound as they are.

    Parameters
    ----------
    cls
        A frozen dataclass derived from `Kind`. It replaces a registered kind of the same name,
        but never a built-in one.

    Returns
    -------
    type
        ``cls`` itself.

    Raises
    ------
    InputError
        If the class is not a complete kind, or has the name of a built-in one.
    """
    if not (isinstance(cls, type) and issubclass(cls, Kind)):
        raise InputError(f"a kind of link must be a subclass of Kind, not {cls!r}")
    fault = _fault(cls)
    if fault:
        raise InputError(fault, place=cls.__name__)
    _kinds[cls.name] = cls
    return cls


def _fault(cls: type[Kind]) -> str | None:
    """Why a class cannot serve as a kind, if it cannot."""
    if inspect.isabstract(cls):
        return f"must implement {', '.join(sorted(cls.__abstractmethods__))}"
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and name):
        return "needs a `name`, by which models refer to it"
    if _BUILT_IN.get(name, cls) is not cls:
        return f"{name!r} is a built-in kind and cannot be replaced"
    offered = getattr(cls, "multiplier_names", None)
    if not (isinstance(offered, tuple) and offered):
        return "needs `multiplier_names`, a tuple of at least one name"
    keys = [field.name for field in fields(cls)]
    if not keys:
        return "needs at least one field, and the decorator @dataclass(frozen=True, eq=False)"
    for key in keys:
        if key in _RESERVED_KEYS:
            return f"a field cannot be called {key!r}: model files use that key"
    for key in cls.flags + cls.filters:
        if key not in keys:
            return f"{key!r} is listed in `flags` or `filters` but is not a field"
    return None
