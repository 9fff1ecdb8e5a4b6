import pytest
from hypothesis import given
from hypothesis import strategies as st

import seqdesign as sd
from seqdesign.journal.file import JournalFile

RECORDS = [{"event": "fail", "id": k, "error": "Düse\n∞"} for k in range(3)]


def test_a_cut_at_any_byte_keeps_every_whole_record_and_goes_on(tmp_path):
    path = tmp_path / "journal.jsonl"
    JournalFile(path).append(RECORDS)
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        kept = RECORDS[: max(0, whole[: size + 1].count(b"\n") - 1)]
        journal = JournalFile(path)
        assert journal.read()[0] == kept
        journal.append([{"event": "stop"}])
        assert JournalFile(path).read()[0] == [*kept, {"event": "stop"}]


@given(text=st.text(st.characters(exclude_categories=["Cs"])), number=st.floats(allow_nan=False, allow_infinity=False))
def test_any_text_and_number_come_back_as_they_were(tmp_path_factory, text, number):
    path, record = tmp_path_factory.mktemp("j") / "journal.jsonl", {"event": text + "\udc80", "value": number}
    JournalFile(path).append([record])
    assert JournalFile(path).read()[0] == [record]


def test_a_reader_gets_only_what_is_new_unless_the_file_was_replaced(tmp_path):
    path = tmp_path / "journal.jsonl"
    writer, reader = JournalFile(path), JournalFile(path)
    writer.append(RECORDS[:2])
    reader.read()
    writer.append(RECORDS[2:])
    assert reader.read() == (RECORDS[2:], False)
    path.unlink()
    JournalFile(path).append(RECORDS[::-1])
    assert reader.read() == (RECORDS[::-1], True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(b'"id": 1', b'"id" 1', "line 3"), (b'"version": 2', b'"version": 3', "Upgrade"), (b"seqd", b"x", "not a camp")],
)
def test_damage_or_a_later_version_is_reported_not_skipped(tmp_path, old, new, message):
    path = tmp_path / "journal.jsonl"
    JournalFile(path).append(RECORDS)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(ValueError, match=message):
        JournalFile(path).read()


@pytest.mark.parametrize("ending", [b"\r", b" ", b""])
@pytest.mark.parametrize("whole_lines", [0, 3])
def test_records_that_have_lost_their_line_feeds_are_never_cut_off_as_one_torn_line(ending, whole_lines, tmp_path):
    sd.Campaign({"x": (0, 1)}, directory=tmp_path).add([[0.1], [0.5], [0.9]], [1.0, 2.0, 3.0])
    lines = (file := tmp_path / "journal.jsonl").read_bytes().splitlines(keepends=True)
    file.write_bytes(edited := b"".join(lines[:whole_lines]) + b"".join(lines[whole_lines:]).replace(b"\n", ending))
    with pytest.raises(ValueError, match=f"line {whole_lines + 1}: .* must end in a line feed"):
        sd.Campaign({"x": (0, 1)}, directory=tmp_path).ask()
    assert file.read_bytes() == edited
