"""Two instances behind docker/nginx.conf, sharing Redis."""

import subprocess
from contextlib import contextmanager

from tests.clips import SEVEN, TEN
from tests.conftest import ROOT
from tests.server.clients import converse, finals, phone
from tests.server.conftest import is_listening, program
from tests.server.service import Service, eventually, free_port, serve


@contextmanager
def nginx(folder, instances):
    port = free_port()
    upstreams = "".join(f"server 127.0.0.1:{instance.port};" for instance in instances)
    site = (ROOT / "docker" / "nginx.conf").read_text()
    site = site.replace("server digitline:8000;", upstreams).replace("/var/log/nginx", str(folder))
    site = site.replace("listen 8080", f"listen 127.0.0.1:{port}")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ {paths}\n{site} }}"
    )
    command = [program("nginx"), "-e", folder / "error.log", "-c", folder / "nginx.conf"]
    with subprocess.Popen(command) as process:
        try:
            eventually(lambda: process.poll() is not None or is_listening(port))
            yield Service(port)
        finally:
            process.terminate()


def test_a_call_on_one_instance_is_read_from_the_other(redis, tmp_path):
    settings = {"store": redis.url, "trusted_proxies": "127.0.0.1"}
    with serve(**settings) as one, serve(**settings) as two, nginx(tmp_path, [one, two]) as proxy:
        phone(proxy, "CA1", TEN)
        for _ in range(4):
            assert proxy.http.get("/v1/calls/CA1?format=text").text == TEN.digits
        took_the_call = [each.metric("digitline_calls_total") for each in (one, two)]
        assert sorted(took_the_call) == [0, 1]
        other = (one, two)[took_the_call.index(0)]
        assert other.metric("digitline_http_requests_total", route="/v1/calls/{call_id}") > 0

        events, _ = converse(proxy, SEVEN.pcm, f"allowed={SEVEN.digits}", origin=proxy.url)
        assert finals(events) == [SEVEN.digits]
        upload = proxy.http.post("/v1/recognize", files={"file": SEVEN.path.read_bytes()})
        assert upload.json()["digits"] == SEVEN.digits
    log = (tmp_path / "access.log").read_text()
    assert '"status":101' in log
    assert SEVEN.digits not in log
