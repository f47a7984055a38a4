"""A long list of labels that is kept as text behaves as the tuple of them does."""

import pickle

import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters
from arandom.models._text_labels import TextLabels
from support import noise

NAMES = tuple(f"name{number}" for number in range(70_000))
labels = st.text("ab é", max_size=3)


@given(st.lists(st.lists(labels, min_size=1, max_size=5), min_size=1, max_size=5), st.data())
def test_it_is_the_sequence_of_its_lines(blocks, data):
    kept = TextLabels(["\n".join(block) for block in blocks])
    listed = tuple(label for block in blocks for label in block)
    index = data.draw(st.integers(-len(listed), len(listed) - 1))
    part = data.draw(st.slices(len(listed)))
    assert (kept[index], kept[part], len(kept)) == (listed[index], listed[part], len(listed))
    assert tuple(kept.without_first(abs(index))) == listed[abs(index) :]
    assert kept == listed == pickle.loads(pickle.dumps(kept))
    assert hash(kept) == hash(listed)
    with pytest.raises(IndexError):
        kept[len(listed)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("list") / "names.txt").write_text("\n".join(NAMES))
    return path


def test_a_long_file_gives_the_same_distribution_and_the_same_draws(path):
    from_file = adapters.read_weights(path)
    from_tuple = ar.uniform(NAMES)
    assert isinstance(from_file.labels, TextLabels)
    assert from_file == from_tuple == pickle.loads(pickle.dumps(from_file))
    assert hash(from_file) == hash(from_tuple)

    def drawn(target):
        names = ar.stream(noise(9999)) | ar.to(target)
        with names.blocking() as names, ar.Pool(ar.stream(noise(999))).blocking() as pool:
            return names.take(3).tolist(), names.take(3000).tolist(), pool.choice(target)

    assert drawn(from_file) == drawn(from_tuple)


def test_a_repeat_far_down_a_long_list_is_found(path):
    (repeated := path.with_name("repeated.txt")).write_text("\n".join([*NAMES, NAMES[5]]))
    with pytest.raises(ar.FormatError, match=r"line 70001: .*'name5' appears twice.*line 6"):
        adapters.read_weights(repeated)


def test_a_message_shows_the_first_labels_without_listing_them_all(path, monkeypatch):
    from_file = adapters.read_weights(path)
    monkeypatch.setattr(TextLabels, "__iter__", None)
    assert repr(from_file) == repr(ar.uniform(NAMES))
