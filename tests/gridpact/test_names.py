import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridpact.names import check_display_name, id_of
from gridpact.settings.fields import check_name


@given(st.text())
def test_any_text_has_an_id_that_the_first_release_takes(text):
    assert check_name(id_of(text)) == id_of(id_of(text))


def test_an_id_never_changes():
    """Accounts are kept under it. The digest is that of `printf Müller | sha256sum`."""
    assert id_of("Müller") == "muller-a7842989"
    assert id_of("Elm_4.b") == "Elm_4.b"


def test_names_share_an_id_only_if_they_are_the_same():
    assert id_of(" Mu\N{COMBINING DIAERESIS}ller") == id_of("Müller")
    names = ["Müller", "müller", "Mûller", "Muller", "山田", "田中", "elm 4", "elm-4"]
    assert len(set(map(id_of, names))) == len(names)


@pytest.mark.parametrize("text", ["", " ", "a\nb", "a\x1b[2J", "\u202eab", "(losses)", "ü" * 64])
def test_what_cannot_be_shown_is_refused(text):
    with pytest.raises(ValueError, match="is not a name"):
        check_display_name(text)
