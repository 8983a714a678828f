import pytest

from streams.web.protocol.etags import tags_in


@pytest.mark.parametrize(
    "header",
    ['"3fa9"', 'W/"3fa9"', '"3fa9-gzip"', '"3fa9-zstd"', 'W/"3fa9-br"', '"3fa9"-gzip', "3fa9"],
)
def test_a_tag_is_known_however_a_proxy_has_marked_it(header):
    assert tags_in(header) == {"3fa9"}


def test_other_tags_stay_different():
    assert tags_in('"3fa9-2", *, "gzip"') == {"3fa9-2", "*", "gzip"}
