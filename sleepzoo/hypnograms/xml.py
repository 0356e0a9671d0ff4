"""The XML of the NSRR, Compumedics Profusion and Wonambi."""

import re
from typing import TYPE_CHECKING

from sleepzoo.core.errors import SleepzooError, suggest
from sleepzoo.core.stages import EPOCH_SECONDS
from sleepzoo.hypnograms.scoring import Event, Scoring, listed
from sleepzoo.hypnograms.times import is_clock, moment, number

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

MAX_TAGS = 600_000


def read_xml(text: str, scorer: str | None, epoch_seconds: float | None) -> Scoring:
    root = _parse(text)
    if stages := root.findall(".//sleepstages/sleepstage"):
        stated = root.findtext(".//epochlength", "").strip()
        seconds = epoch_seconds or (number(stated) if stated else EPOCH_SECONDS)
        return listed([(stage.text or "?").strip() for stage in stages], seconds, "nsrr")
    if raters := root.findall(".//rater"):
        return _read_wonambi(root, raters, scorer)
    if events := root.findall(".//scoredevent"):
        return _read_nsrr(events)
    raise SleepzooError(
        "It is XML without sleep stages in the layout of the NSRR, Profusion or Wonambi. Export "
        "the scoring as one of those, or as a table."
    )


def _parse(text: str) -> "Element":
    """The tree, with tags in lower case and without namespaces."""
    from defusedxml import DefusedXmlException, ElementTree

    if text.count("<") + text.count("=") > MAX_TAGS:
        raise SleepzooError(
            f"Its XML is past the limit of {MAX_TAGS:,} tags and attributes. Export only stages."
        )
    try:
        # The text is decoded already, and the encoding that it declares is often wrong.
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text.lstrip()))
    except DefusedXmlException:
        raise SleepzooError(
            "Its XML defines entities, which no hypnogram needs. Remove its DOCTYPE."
        ) from None
    except ElementTree.ParseError as error:
        raise SleepzooError(f"Its XML is malformed ({error}). Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _read_nsrr(events: "list[Element]") -> Scoring:
    """Onsets count from the start of the recording, so the file's own clock time is not needed."""
    typed = [event for event in events if "stages" in event.findtext("eventtype", "").lower()]
    found = [
        Event(_seconds(event, "start"), _seconds(event, "duration"), label.strip())
        for event in typed or events
        if (label := event.findtext("eventconcept") or event.findtext("name"))
    ]
    return Scoring(found, mixed=not typed)


def _read_wonambi(root: "Element", raters: "list[Element]", scorer: str | None) -> Scoring:
    named = {rater.get("name", ""): rater for rater in raters}
    if scorer is None and len(raters) > 1:
        raise SleepzooError(
            f"It has several raters: {', '.join(named)}. Name one with scorer= (--scorer)."
        )
    if scorer is not None and scorer not in named:
        raise SleepzooError(f"It has no rater {scorer!r}. {suggest(scorer, named)}")
    events = []
    for epoch in (raters[0] if scorer is None else named[scorer]).iterfind("stages/epoch"):
        begin, end = _seconds(epoch, "epoch_start"), _seconds(epoch, "epoch_end")
        events.append(Event(begin, end - begin, epoch.findtext("stage", "").strip() or "?"))
    start = root.findtext("dataset/start_time", "").strip()
    return Scoring(events, start=moment(start) if is_clock(start) else None)


def _seconds(element: "Element", tag: str) -> float:
    if (text := element.findtext(tag)) is None:
        raise SleepzooError(f"One of its events has no <{tag}>. Export it again.")
    return number(text)
