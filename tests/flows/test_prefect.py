"""The flows on a real Prefect server and a real Dask cluster, all on loopback."""

import datetime as dt
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path

import httpx
import pandas as pd
import pytest
import yaml

from flows import backtest, open_run
from hydro_forecast.simulated import simulate_market
from tests.flows.desk import command, contents, hydro_process


def until(look, process):
    deadline = time.monotonic() + 500
    while not (found := look()):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(1)
    return found


class Retrying(httpx.HTTPTransport):
    """Prefect's server answers 503 when its database is busy, and its own clients then ask again."""

    def handle_request(self, request):
        for _ in range(30):
            if (response := super().handle_request(request)).status_code != 503:
                break
            response.read()
            time.sleep(0.5)
        return response


def client(address):
    return httpx.Client(base_url=f"{address}/api", transport=Retrying(), trust_env=False, timeout=120)


def started(stack, arguments, log, stop=signal.SIGTERM, **options):
    process = subprocess.Popen(
        arguments, stdout=stack.enter_context(log.open("w")), stderr=subprocess.STDOUT, **options
    )
    stack.callback(process.wait, 120)
    stack.callback(process.send_signal, stop)
    return process


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_served_deployments_run_on_schedule_and_a_dask_cluster_gives_the_local_figures(desk, tmp_path):
    today = pd.Timestamp.now("Europe/Rome").date()
    desk.write_data(
        simulate_market(dt.date(2023, 1, 1), today + dt.timedelta(1)).rename_axis("time_utc")["price_eur_mwh"]
    )
    desk.edit(desk.system, '{ file = "inflow.csv" }', "3")
    desk.write_study(top='[live]\ncron = "* * * * *"')
    desk.edit(desk.study, "2023-03-21", "2023-03-01")
    desk.edit(desk.study, "2023-03-30", "2023-04-01")
    out, log = tmp_path / "served", tmp_path / "serve.log"
    with ExitStack() as stack:
        serving = started(stack, command("serve", desk.study, "--out", out, "--port", 0), log)
        address = until(
            lambda: re.search(r"Prefect server: (http://127.0.0.1:\d+)", log.read_text()), serving
        )[1]
        api = stack.enter_context(client(address))

        def listed(kind, **query):
            return api.post(f"/{kind}/filter", json=query).json()

        def completed(name):
            query = {"name": {"like_": name}, "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
            run = until(lambda: listed("flow_runs", flow_runs=query), serving)[0]
            assert run["state_type"] == "COMPLETED", log.read_text()
            return run

        for origin, allowed in ((address, address), ("https://elsewhere.invalid", None)):
            reply = api.get("/health", headers={"Origin": origin})
            assert reply.headers.get("access-control-allow-origin") == allowed

        run = completed("bid study for")
        deployments = {d["entrypoint"].rpartition(".")[2]: d for d in listed("deployments")}
        api.post(f"/deployments/{deployments['day_ahead_flow']['id']}/pause_deployment")
        assert run["auto_scheduled"]
        assert (out / "live" / "bids" / f"{run['name'].split()[-1]}.csv").exists()
        zones = {name: [s["schedule"]["timezone"] for s in d["schedules"]] for name, d in deployments.items()}
        assert zones == {
            "day_ahead_flow": ["Europe/Rome"],
            "monthly_flow": ["Europe/Rome"],
            "backtest_flow": [],
        }

        environment = os.environ | {
            "PREFECT_API_URL": f"{address}/api",
            "HYDRO_CACHE_DIR": str(tmp_path / "none"),
        }
        scheduler = dask_cluster(stack, tmp_path)
        hydro_process(
            "backtest", desk.study, "--out", tmp_path / "dask", "--dask", scheduler, env=environment
        )
        backtest(desk.study, tmp_path / "local", workers=1)
        assert contents(tmp_path / "dask") == contents(tmp_path / "local")
        assert "Finished in state Completed" in (tmp_path / "workers.log").read_text()

        parameters = {"parameters": {"folder": str(tmp_path / "dask")}}
        api.post(f"/deployments/{deployments['monthly_flow']['id']}/create_flow_run", json=parameters)
        completed("report dask")
        assert (tmp_path / "dask" / "report-2023-03.html").exists()
        revenue = f"{open_run(tmp_path / 'local').results['revenue']['ar']:,.0f}"
        artifacts = {artifact["key"].partition("-")[0]: artifact["data"] for artifact in listed("artifacts")}
        assert {"bid", "backtest", "month"} <= set(artifacts)
        assert revenue in artifacts["backtest"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_prefect_yaml_bids_on_a_process_work_pool_and_an_out_that_would_be_lost_is_refused(desk, tmp_path):
    config = (Path(__file__).parents[2] / "prefect.yaml").read_text(encoding="utf-8")
    (desk.folder / "prefect.yaml").write_text(config, encoding="utf-8")
    script = (
        "from flows.orchestration.server import server\nwith server() as address: print(address); input()"
    )
    with ExitStack() as stack:
        log = tmp_path / "server.log"
        serving = started(stack, [sys.executable, "-uc", script], log, signal.SIGINT, stdin=subprocess.PIPE)
        stack.callback(serving.stdin.close)
        address = until(lambda: re.search(r"http://127.0.0.1:\d+", log.read_text()), serving)[0]
        api = stack.enter_context(client(address))
        environment = os.environ | {"PREFECT_API_URL": f"{address}/api", "DO_NOT_TRACK": "1"}
        prefect = [sys.executable, "-m", "prefect", "--no-prompt"]
        worker = [*prefect, "worker", "start", "--pool", "hydro", "--type", "process", "--limit", "2"]
        quick = environment | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
        working = started(stack, worker, tmp_path / "worker.log", env=quick, cwd=tmp_path)
        until(lambda: api.get("/work_pools/hydro").is_success, working)
        subprocess.run([*prefect, "deploy", "--all"], cwd=desk.folder, env=environment, check=True)
        deployments = {
            d["name"]: d["id"] for d in api.post("/deployments/filter").json() if d["work_pool_name"]
        }
        assert set(deployments) == {"daily", "monthly", "on-demand"}

        def start(name, **parameters):
            url = f"/deployments/{deployments[name]}/create_flow_run"
            return api.post(url, json={"parameters": parameters}).json()["id"]

        def ended(run):
            state = api.get(f"/flow_runs/{run}").json()["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

        api.patch(f"/deployments/{deployments['on-demand']}", json={"pull_steps": []}).raise_for_status()
        runs = start("daily", day="2023-03-21"), start("on-demand", studies=[str(desk.study)])
        kept, lost = (until(partial(ended, run), working) for run in runs)
    assert kept["type"] == "COMPLETED", (tmp_path / "worker.log").read_text()
    assert len(pd.read_csv(desk.folder / "runs" / "live" / "bids" / "2023-03-21.csv")) == 24
    assert "deleted when the run ends" in lost["message"]


LATE_IMPORT = """
from hydro_forecast import Model

class Mine(Model):
    def predict(self, history):
        import beside_the_study
        return beside_the_study.last_day(history)
"""


def test_jobs_that_began_before_the_commands_own_server_are_its_tasks(desk, tmp_path):
    """The first worker also starts before the study is read, and must still find the modules beside it."""
    (desk.folder / "mine.py").write_text(LATE_IMPORT)
    (desk.folder / "beside_the_study.py").write_text(
        "last_day = lambda history: history.prices[-24:].to_numpy()"
    )
    desk.edit(desk.study, '"ar"', '"mine:Mine"')
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    hydro_process(
        "backtest", desk.study, "--out", tmp_path / "run", "--workers", 1, "--no-cache", env=environment
    )
    assert open_run(tmp_path / "run").fallbacks["day"].nunique() <= 1  # the day of the clock change
    with closing(sqlite3.connect(tmp_path / "prefect" / "prefect.db")) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
        tasks = database.execute("select name, state_type from task_run").fetchall()
    assert [state for _, state in tasks] == ["COMPLETED"] * 7
    assert any(name.endswith("perfect under guide") for name, _ in tasks)


def test_missing_credentials_give_a_message_and_cost_no_result(desk):
    class Guarded(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path.endswith("/health") else 401)
            self.end_headers()

        def do_POST(self):
            self.do_GET()

    with HTTPServer(("127.0.0.1", 0), Guarded) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        environment = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{server.server_port}/api"}
        output = hydro_process(
            "backtest", desk.study, "--out", desk.folder / "run", status=1, env=environment
        )
        server.shutdown()
    assert "Set PREFECT_API_AUTH_STRING" in output
    assert open_run(desk.folder / "run").results["revenue"]["ar"] > 0


def dask_cluster(stack, folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    dask, address = [sys.executable, "-m", "dask"], f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    (folder / "elsewhere").mkdir()
    started(stack, [*dask, "scheduler", "--port", str(port), *local], folder / "scheduler.log")
    workers = [*dask, "worker", address, "--nworkers", "2", "--nthreads", "1", *local]
    process = started(stack, workers, folder / "workers.log", cwd=folder / "elsewhere")
    until(lambda: (folder / "workers.log").read_text().count("Registered to") == 2, process)
    return address


def test_prefect_yaml_names_flows_and_parameters_that_exist():
    config = yaml.safe_load((Path(__file__).parents[2] / "prefect.yaml").read_text(encoding="utf-8"))
    assert len(config["deployments"]) == 3
    for deployment in config["deployments"]:
        module, _, name = deployment["entrypoint"].rpartition(".")
        schema = getattr(import_module(module), name).parameters
        assert set(schema.required) <= set(deployment["parameters"]) <= set(schema.properties)
