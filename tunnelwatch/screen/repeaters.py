"""Repeat emitters, as the API gives them."""

from ingest.config.site import Site
from ingest.kinds import Kind
from stream.methods.single_vehicles import in_words
from stream.repeaters import Repeaters
from tunnelwatch.screen import models


def repeat_emitters(site: Site, found: Repeaters | None) -> models.RepeatEmitters | None:
    if not found or not site.remember_vehicles_days:
        return None
    listed = [
        models.RepeatEmitter(
            **each._asdict() | models.described(each.quantity), vehicle=in_words(Kind.decode(each.kind))
        )
        for each in found.listed
    ]
    return models.RepeatEmitters(days=site.remember_vehicles_days, listed=listed, unjudged=found.unjudged)
