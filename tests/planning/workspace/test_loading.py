"""How the run page's scripts and data reach a browser."""

import json
import re
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from planning.templatetags.embedding import large_json_script


def test_a_name_in_the_embedded_data_cannot_end_its_script():
    data = {"</script><!-- & >": ["Öl", "\\u003C"]}

    [text] = re.fullmatch(
        r"<script [^>]*>([^<>&]*)</script>", large_json_script(data, "x")
    ).groups()

    assert json.loads(text) == data


def test_a_static_file_comes_whole_in_part_or_not_again(site):
    name = "static/planning/js/workspace/main.js"
    whole = (Path(__file__).parents[3] / name).read_bytes()

    def get(**headers):
        return build_opener(ProxyHandler({})).open(Request(f"{site.url}/{name}", headers=headers))

    with get() as first, get(Range="bytes=3-9") as part:
        assert (first.read(), first.headers.get_content_type()) == (whole, "text/javascript")
        assert (part.status, part.read()) == (206, whole[3:10])
    with pytest.raises(HTTPError, match="304"):
        get(**{"If-None-Match": first.headers["ETag"]})
