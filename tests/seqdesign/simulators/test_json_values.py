import contextlib
import io
import json
import re
import tracemalloc
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seqdesign.simulators.command import json_values as module
from seqdesign.simulators.command.readout import Readout

VALUES = st.recursive(
    st.floats(allow_nan=False) | st.text(max_size=40) | st.booleans(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=4),
    max_leaves=8,
)
PRINTED = st.builds(json.dumps, VALUES, indent=st.sampled_from([None, 2]))
LINES = PRINTED | PRINTED.map(lambda text: text[: len(text) // 2]) | st.sampled_from(["[INFO] a", " [", "", "a {}"])


def plainly(text):
    found, position = [], 0
    for start in re.finditer(r"^[ \t]*(?=[{\[])", text, re.MULTILINE):
        if start.end() >= position:
            with contextlib.suppress(ValueError):
                value, position = json.JSONDecoder().raw_decode(text, start.end())
                found.append(value)
    return found


@settings(max_examples=50)
@given(st.lists(LINES, max_size=6), st.integers(1, 40))
def test_the_values_are_those_of_a_plain_search_wherever_blocks_and_windows_fall(lines, block):
    text = "\n".join(lines)
    with mock.patch.multiple(module, _BLOCK=block, _FIRST_WINDOW=block, _REREADS=10**6):
        assert list(module.json_values(io.StringIO(text))) == plainly(text)


@pytest.mark.parametrize("line", ["[INFO] step 1\n", "[\n", '{"a":\n', "[1, 2, 3, 4, 5, 6, 7, 8, 9,\n", '["open\n'])
def test_the_parser_reads_a_log_a_bounded_number_of_times(line, monkeypatch):
    def work(lines):
        with mock.patch.object(module, "_parse", wraps=module._parse) as parse:
            assert list(module.json_values(io.StringIO(line * lines + "done\n" * 9999 + '{"y": 1}')))[-1] == {"y": 1}
        return sum(len(call.args[0]) for call in parse.call_args_list)

    monkeypatch.setattr(module, "_BLOCK", 1024)
    assert work(8000) < 6 * work(2000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("rule", [{"json": "y"}, r"(\d)}"])
def test_a_small_output_takes_little_memory(tmp_path, rule, encoding):
    (tmp_path / "out").write_bytes('{"y": 1}\r\n{"y": 2}\r\n{"z": []}'.encode(encoding))
    tracemalloc.start()
    try:
        assert Readout("y", rule).read(tmp_path / "out") == 2
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_value_that_is_too_large_fails_the_run_in_our_words(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "LARGEST", 2**10)
    (tmp_path / "out").write_text(json.dumps({"y": 1, "field": [0] * 999}))
    with pytest.raises(ValueError, match="too large"):
        Readout("y", {"json": "y"}).read(tmp_path / "out")
