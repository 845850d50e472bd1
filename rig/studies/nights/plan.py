"""Who sleeps in the study, and for how long."""

import hashlib
import itertools
from typing import NamedTuple

from device_under_test.settings import DEFAULT_MODEL, Settings
from rig.records.record import Header
from rig.studies.nights.series import ARMS, Person, Series, SeriesResult
from rig.studies.nights.summary import summarize
from rig.studies.nights.work import run_series
from rig.studies.runner import Study


class Size(NamedTuple):
    series: int  # of one person, and as many of mixed people
    nights: int
    night_minutes: float
    review_minutes: float


FULL = Size(series=10, nights=6, night_minutes=480, review_minutes=60)
QUICK = Size(series=5, nights=3, night_minutes=20, review_minutes=5)
# Gain and frequency of the spindles. The default suits the usual ones, and not the slow, the strong or the faint.
_KINDS = ((1.0, None), (1.0, 11.2), (1.7, None), (1.0, None), (0.6, None))
_PEOPLE_PER_SEED = 1000


def plan(size: Size, seed: int = 0, note: str = "") -> Study[Series, SeriesResult]:
    model, threshold = DEFAULT_MODEL.read_bytes(), Settings().detection_threshold()
    people = (Person(number, *kind) for number, kind in enumerate(itertools.cycle(_KINDS), seed * _PEOPLE_PER_SEED))
    numbers = range(1, size.series + 1)
    sleepers = {f"one-person-{number}": (next(people),) * size.nights for number in numbers}
    sleepers |= {f"mixed-people-{number}": tuple(itertools.islice(people, size.nights)) for number in numbers}
    data = {"study": "nights", **size._asdict(), "threshold": threshold, "model": hashlib.sha256(model).hexdigest()}
    return Study(
        Header(command="study", seed=seed, data=data, note=note),
        {
            name: Series(who, size.night_minutes, size.review_minutes, model, threshold)
            for name, who in sleepers.items()
        },
        run_series,
        SeriesResult,
        summarize,
        units={f"spindle_density_{arm}": "/min" for arm in ARMS},
    )
