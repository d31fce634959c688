"""A counter that counts each direction apart: its totals, which are missing unless every direction is there."""

from functools import reduce
from operator import add

import numpy as np
from msgspec.structs import replace

from analytics.flags import Flag, flag_where
from ingest.config.instruments import Feed
from ingest.fields import COUNT, COUNT_FORWARD, COUNT_REVERSE, FORWARD, REVERSE, in_direction, total_of
from stream.grid.channel import Channel

_ROUNDING = 1e-6  # vehicles a minute


def directions_to_add(ever_counted: frozenset[str]) -> tuple[str, ...]:
    """The directions whose counts make up the traffic. A counter that only ever names one is in a one-way tube."""
    if COUNT_FORWARD in ever_counted:
        return (FORWARD, REVERSE) if COUNT_REVERSE in ever_counted else (FORWARD,)
    return (REVERSE,) if ever_counted == {COUNT_REVERSE} else ()


def only_direction(ever_counted: frozenset[str]) -> str | None:
    """The direction whose count is taken as all the traffic, if the counter has sent no other and no total."""
    directions = directions_to_add(ever_counted)
    return directions[0] if len(directions) == 1 and COUNT not in ever_counted else None


def correcting_each_direction(settings: Feed, directions: tuple[str, ...]) -> Feed:
    """The settings in which a total's correction applies to its parts too. They share its offset."""
    parts = len(directions) or 2
    of_parts = [
        replace(
            each,
            field=in_direction(each.field, direction),
            offset=each.offset / parts,
            final_offset=each.final_offset and each.final_offset / parts,
        )
        for each in settings.corrections
        for direction in (FORWARD, REVERSE)
        if total_of(each.field) == each.field
    ]
    return replace(settings, corrections=(*settings.corrections, *of_parts)) if of_parts else settings


def with_totals(channels: dict[str, Channel], directions: tuple[str, ...], absent: Channel) -> dict[str, Channel]:
    """The counter's channels with each count over all directions. A total that was sent goes before the sum."""
    found = dict(channels)
    for total in sorted(
        {total_of(field) for field in channels if field.startswith(COUNT) and total_of(field) != field}
    ):
        parts = {each: channels.get(in_direction(total, each), absent) for each in (FORWARD, REVERSE)}
        sent = channels.get(total, absent)
        is_less_than_parts = sent.value + _ROUNDING < np.nansum([each.value for each in parts.values()], axis=0)
        found[total] = sent.dropping(flag_where(is_less_than_parts, Flag.CONFLICT))
        if directions:
            found[total] = found[total].otherwise(reduce(add, (parts[each] for each in directions)))
    if directions == (FORWARD,) and {COUNT, COUNT_FORWARD} <= set(channels):
        found[COUNT_REVERSE] = channels[COUNT] - channels[COUNT_FORWARD]
    if COUNT_REVERSE in found:
        found[COUNT_REVERSE] = found[COUNT_REVERSE].dropping(found[COUNT].flag)
    return found
