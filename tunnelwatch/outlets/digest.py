"""Many gross emitters in one message: how many there were, and the worst."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ingest.config.site import Site
from stream.store.alerts import Entry
from tunnelwatch.outlets.wording import AlertChange, alert_in_words, local_time
from tunnelwatch.results.alerts import times_mean

_WORST, _MOST_SITES, _MOST_WITHDRAWN = 3, 5, 10


def worth_telling(changes: Iterable[AlertChange]) -> list[AlertChange]:
    """The alerts that are new, and those withdrawn that an earlier digest told. Each is given as it last stood."""
    first_events, latest = dict[tuple[str, str], str](), dict[tuple[str, str], Entry]()
    for each in changes:
        first_events.setdefault(key := (each.entry.site, each.entry.id), each.event)
        latest[key] = each.entry
    return [
        AlertChange("withdrawn" if entry.withdrawn else "raised", entry)
        for key, entry in latest.items()
        if entry.withdrawn != (first_events[key] == "raised")
    ]


def digest_in_words(sites: Mapping[str, Site], changes: Sequence[AlertChange]) -> tuple[str, str]:
    """The title and the body. One alert alone is told like any other."""
    if len(changes) == 1:
        return alert_in_words(sites[changes[0].entry.site], changes[0])
    names = {each.entry.site: sites[each.entry.site].name or each.entry.site for each in changes}
    raised = [each for each in changes if each.event == "raised"]
    withdrawn = [each.entry for each in changes if each.event == "withdrawn"]

    def at(entry: Entry) -> str:
        return local_time(sites[entry.site], entry.alert.time_ms)

    def place(entry: Entry) -> str:
        return f"{names[entry.site]}, " if len(names) > 1 else ""

    parts = []
    if raised:
        by_time = sorted((each.entry for each in raised), key=lambda each: each.alert.time_ms)
        counts = Counter(each.site for each in by_time).most_common()
        listed = _some([f"{names[site]}: {count}" for site, count in counts], _MOST_SITES)
        parts.append(f"From {at(by_time[0])} to {at(by_time[-1])}. {listed}. The worst:")
    for each in sorted(raised, key=lambda each: -(times_mean(each.entry.alert) or 0))[:_WORST]:
        parts.append(place(each.entry) + alert_in_words(sites[each.entry.site], each)[1])
    if withdrawn:
        listed = _some([place(each) + at(each) for each in withdrawn], _MOST_WITHDRAWN)
        parts.append(f"Withdrawn, since later data does not bear them out: {listed}.")
    where = next(iter(names.values())) if len(names) == 1 else f"{len(names)} sites"
    what = [f"{len(raised)} gross emitter{'s' * (len(raised) > 1)}"] if raised else ["Gross emitters"]
    what += [f"{len(withdrawn)} withdrawn"] if withdrawn else []
    return f"{where}: {', '.join(what)}", "\n\n".join(parts)


def _some(texts: Sequence[str], most: int) -> str:
    return "; ".join(texts[:most]) + (f"; and {len(texts) - most} more" if len(texts) > most else "")
