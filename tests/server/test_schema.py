"""Fuzzes every HTTP route from its OpenAPI description."""

import pytest
from hypothesis import HealthCheck, given, settings

from digitline.options import OPTION_NAMES
from tests.server.service import serve

schemathesis = pytest.importorskip("schemathesis")


def test_the_upload_describes_every_option_that_a_file_takes(service):
    operation = service.http.get("/openapi.json").json()["paths"]["/v1/recognize"]["post"]
    timers = {name for name in OPTION_NAMES if name.endswith(("timeout", "duration"))}
    assert {each["name"] for each in operation["parameters"]} >= set(OPTION_NAMES) - timers


def test_no_request_gets_a_5xx_or_an_undocumented_reply(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    schemathesis.checks.load_all_checks()
    names = ["not_a_server_error", "status_code_conformance", "content_type_conformance"]
    checks = schemathesis.checks.CHECKS.get_by_names([*names, "response_schema_conformance"])
    with serve() as service:
        schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
        operations = [each.ok() for each in schema.get_all_operations()]
        assert len(operations) >= 5
        for operation in operations:
            modes = [operation.as_strategy(mode) for mode in schemathesis.GenerationMode]

            @settings(max_examples=20, suppress_health_check=list(HealthCheck))
            @given(modes[0] | modes[1])
            def fuzz(case):
                if isinstance(case.query, dict) and "wait" in case.query:
                    case.query["wait"] = "0"  # or the test would
                case.call_and_validate(checks=checks)

            fuzz()
