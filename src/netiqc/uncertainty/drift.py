"""Multipliers for a link whose signal may settle at any constant, so that only dv/dt is small."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from netiqc.uncertainty.multiplier import Filter, Multiplier, Product, Signal


def in_terms_of_rate(families: list[Multiplier]) -> list[Multiplier]:
    """The families that see v only through filters with a zero at s = 0, written in dv/dt."""

    def blind(signal: Signal) -> bool:
        through = signal.filter
        return signal.base != "value" or (through is not None and not through.num[..., 0].any())

    @cache
    def divided(through: Filter) -> Filter:
        return Filter(through.num[..., 1:], through.den)

    def rewritten(side: tuple[Signal, ...]) -> tuple[Signal, ...]:
        return tuple(
            Signal("rate", one.scale, divided(one.filter)) if one.base == "value" else one
            for one in side
        )

    return [
        replace(family, products=tuple(_mapped(term, rewritten) for term in family.products))
        for family in families
        if all(blind(one) for term in family.products for one in (*term.left, *term.right))
    ]


def high_passed(products: tuple[Product, ...], through: Filter) -> tuple[Product, ...]:
    """Products of plain signals, with each passed through one filter. For time-invariant links."""

    def filtered(side: tuple[Signal, ...]) -> tuple[Signal, ...]:
        return tuple(replace(one, filter=through) for one in side)

    return tuple(_mapped(term, filtered) for term in products)


def _mapped(term: Product, change: Callable[[tuple[Signal, ...]], tuple[Signal, ...]]) -> Product:
    return replace(term, left=change(term.left), right=change(term.right))
