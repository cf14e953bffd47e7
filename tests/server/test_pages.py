import re

import pytest

from tests.server.clients import error_code


def test_the_page_and_its_files_are_served_under_a_strict_policy(service):
    page = service.http.get("/")
    assert page.headers["Content-Type"].startswith("text/html")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert "unsafe" not in page.headers["Content-Security-Policy"]
    (script, *_) = re.findall(r"page/[\w-]+\.js", page.text)
    assert service.http.get(script).headers["Content-Type"].startswith("text/javascript")


@pytest.mark.parametrize("path", ["/page/none.js", "/page/..%2Fapp.py", "/page/%00", "/nowhere"])
def test_nothing_else_is_served(service, path):
    response = service.http.get(path)
    assert (response.status_code, error_code(response)) == (404, "not-found")


def test_the_docs_need_no_other_site(service):
    links = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert links
    for link in links:
        assert link.startswith("/docs/")
        assert service.http.get(link).status_code == 200
