"""configs/monitoring: the alert rules and the dashboard's queries."""

import json
import re
import subprocess
import urllib.request
from pathlib import Path

import yaml
from support.broker import free_port

MONITORING = Path(__file__).parents[2] / "configs" / "monitoring"
CASES = Path(__file__).with_name("alert_cases.yaml")
[GROUP] = yaml.safe_load((MONITORING / "alerts.yaml").read_text())["groups"]
DASHBOARD = json.loads((MONITORING / "dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


def promtool(*arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_prometheus_takes_the_config():
    promtool("check", "config", MONITORING / "prometheus.yaml")


def test_each_alert_fires_for_its_trouble_and_no_other():
    promtool("test", "rules", CASES)
    assert set(re.findall(r'alertname="(\w+)"', CASES.read_text())) == {r["alert"] for r in GROUP["rules"]}


def test_the_dashboards_queries_are_valid(tmp_path):
    queries = [re.sub(r"\$__\w+", "5m", query) for query in QUERIES]
    rules = [{"record": f"query_{index}", "expr": query} for index, query in enumerate(queries)]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yaml")


def test_a_worker_that_has_just_started_has_every_metric_and_label_that_is_named(site):
    port = free_port()
    with site.worker(metrics_port=port), urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
        served = dict(re.findall(r"^(\w+)(\S*) ", answer.read().decode(), re.M))
    variables = [variable["query"] for variable in DASHBOARD["templating"]["list"][1:]]
    for query in [*QUERIES, *variables, *(rule["expr"] for rule in GROUP["rules"])]:
        names = re.findall(r"\b(?:stream_damex|process)_\w+", query)
        assert names and set(names) <= served.keys(), query
        labels = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query))) + re.findall(
            r'(\w+)="', query
        )
        for label in set(labels) - {"job", "instance"}:
            assert f"{label}=" in served[names[0]], query
