from pathlib import Path

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from powerplan.errors import InputError
from tests.series.files.reading import read

SAMPLES = [path.read_bytes() for path in sorted(Path(__file__).with_name("inputs").glob("*.*"))]
SPLINTERS = [text.encode() for text in (*',;\t\n "-:.09[]{}#|/e', "", "1e300", "9" * 14, "null", " - ", "hour", "PM")]


@given(
    sample=st.sampled_from(SAMPLES),
    edits=st.lists(st.tuples(st.integers(0, 250), st.integers(0, 20), st.sampled_from(SPLINTERS)), max_size=3),
    step=st.sampled_from([None, 7.5, 300]),
)
def test_a_damaged_file_gives_a_whole_series_or_a_message_and_never_a_crash(sample, edits, step):
    for place, length, splinter in edits:
        sample = sample[:place] + splinter + sample[place + length :]
    try:
        series = read(sample, step=step, time_zone="Europe/Berlin")
    except InputError as error:
        assert str(error).startswith("f: ")
    else:
        assert len(series.values) and np.isfinite(series.values).all() and series.step >= 1
