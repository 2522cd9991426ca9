"""How long a design's follow-up is, and how it is made longer or shorter."""

import math
from typing import Any

from trialnb import limits
from trialnb.errors import InputError
from trialnb.fields import fields_of
from trialnb.planning.options import CostOptions


def years_of(design: Any, options: CostOptions) -> float:
    """How long each patient is followed. Those who drop out are paid for in full."""
    if design.timed:
        return float(design.planned_years)
    if design.length_field == "scans":
        return float(design.measurements * (options.scan_months or 1) / 12)
    return float(design.months / 12 if design.length_field == "months" else design.years)


def lengths(design: Any, options: CostOptions) -> tuple[float, ...]:
    """The lengths of follow-up to try."""
    field = design.length_field
    stated = getattr(design, field)
    if options.scan_months is not None and field != "scans":
        raise InputError(f"A {design.name} design has no `scans` to space out. Leave out `scan_months`.")
    if options.effect_grows and (field != "years" or design.timed):
        raise InputError(
            f"More {field} already add to what a {design.name} design counts. Leave out `effect_grows`."
        )
    if options.effect_grows and design.effect_field != "difference":
        raise InputError(
            f"`effect_grows` is for a difference in means. In a {design.name} design it is the shares of "
            "patients that change with time: state them for each follow-up, and price each in turn."
        )
    if options.effect_grows and design.margin:
        raise InputError("A `margin` is chosen for one length of follow-up. Leave out `effect_grows`.")
    if field == "years" and not (options.effect_grows or design.timed):
        if set(options.lengths) - {stated}:
            raise InputError(
                "`years` never scales the effect, so other `lengths` would change only the dropout. If a "
                "difference builds up in proportion to time, say so with `effect_grows`."
            )
        return (stated,)
    if options.lengths:
        kind = fields_of(design)[field].kind
        return tuple(sorted({kind.parse("lengths", each) for each in options.lengths}))
    if field == "years":
        capped = design.timed and design.max_years not in (None, stated)
        most = min(design.max_years, 100) if capped else 100
        return tuple(sorted({stated, *(stated * k / 2 for k in range(1, 9) if stated * k / 2 <= most)}))
    unit = design.length_step
    longest = min(max(12 + 6 * (field == "months"), 2 * stated), limits.SCANS)
    return tuple(sorted({stated, *range(unit, longest + 1, unit * math.ceil(longest / unit / 18))}))


def lengthened(design: Any, length: float) -> Any:
    """The design with another follow-up. Its stated dropout holds at its stated length, and compounds."""
    field = design.length_field
    factor = length / getattr(design, field)
    if factor == 1:
        return design
    if design.timed:
        return design.with_years(length)
    if field == "years":
        return design.replace(years=length, **{design.effect_name: float(f"{design.effect * factor:.12g}")})
    design = design.for_any_length()
    if design.years != 1:
        return design.replace(**{field: length, "years": design.years * factor})
    # With `years` at 1 the dropout is that of the whole trial, and a protocol should go on saying it so.
    return design.replace(**{field: length, "dropout": round(1 - (1 - design.dropout) ** factor, 3)})
