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
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path

import httpx
import pandas as pd
import pytest
import yaml

from flows import backtest, open_run
from hydro_forecast.simulated import simulate_market
from tests.flows.desk import command, contents, finished, hydro, hydro_process, running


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


def started(stack, arguments, log, **options):
    output = stack.enter_context(log.open("w"))
    return stack.enter_context(running(arguments, stdout=output, stderr=subprocess.STDOUT, **options))


def own_server(stack, folder):
    """A process that holds a server until its input closes, and the server's address."""
    script = "from flows.orchestration.server import server\nwith server() as at: print(at); open(0).read()"
    log = folder / "server.log"
    serving = started(stack, [sys.executable, "-uc", script], log, stop=signal.SIGINT, stdin=subprocess.PIPE)
    return serving, until(lambda: re.search(r"http://127.0.0.1:\d+", log.read_text()), serving)[0]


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
            "dispatch_flow": ["Europe/Rome"],
            "monthly_flow": ["Europe/Rome"],
            "backtest_flow": [],
            "outlook_flow": [],
        }

        asked = {"parameters": {"months": 1, "workers": 1}}
        api.post(f"/deployments/{deployments['outlook_flow']['id']}/create_flow_run", json=asked)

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
        completed("outlook study")
        assert (out / "outlook" / "outlook.csv").exists()
        revenue = f"{open_run(tmp_path / 'local').results['revenue']['ar']:,.0f}"
        artifacts = {artifact["key"].partition("-")[0]: artifact["data"] for artifact in listed("artifacts")}
        assert {"bid", "backtest", "month", "outlook"} <= set(artifacts)
        assert revenue in artifacts["backtest"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_prefect_yaml_bids_on_a_process_work_pool_and_an_out_that_would_be_lost_is_refused(desk, tmp_path):
    config = (Path(__file__).parents[2] / "prefect.yaml").read_text(encoding="utf-8")
    (desk.folder / "prefect.yaml").write_text(config, encoding="utf-8")
    with ExitStack() as stack:
        _, address = own_server(stack, tmp_path)
        api = stack.enter_context(client(address))
        environment = os.environ | {"PREFECT_API_URL": f"{address}/api", "DO_NOT_TRACK": "1"}
        prefect = [sys.executable, "-m", "prefect", "--no-prompt"]
        worker = [*prefect, "worker", "start", "--pool", "hydro", "--type", "process", "--limit", "2"]
        quick = environment | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
        working = started(stack, worker, tmp_path / "worker.log", env=quick, cwd=tmp_path)
        until(lambda: api.get("/work_pools/hydro").is_success, working)
        finished([*prefect, "deploy", "--all"], cwd=desk.folder, env=environment)
        deployments = {
            d["name"]: d["id"] for d in api.post("/deployments/filter").json() if d["work_pool_name"]
        }
        assert set(deployments) == {"daily", "dispatch", "monthly", "on-demand", "outlook"}

        def start(name, **parameters):
            url = f"/deployments/{deployments[name]}/create_flow_run"
            return api.post(url, json={"parameters": parameters}).json()["id"]

        def ended(run):
            state = api.get(f"/flow_runs/{run}").json()["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED") and state

        api.patch(f"/deployments/{deployments['on-demand']}", json={"pull_steps": []}).raise_for_status()
        runs = start("daily", day="2023-03-21"), start("on-demand", studies=[str(desk.study)])
        kept, lost = (until(partial(ended, run), working) for run in runs)
        dispatched = until(partial(ended, start("dispatch", day="2023-03-21")), working)
    assert dispatched["type"] == "COMPLETED", (tmp_path / "worker.log").read_text()
    assert (desk.folder / "runs" / "live" / "cleared" / "2023-03-21.csv").exists()
    assert kept["type"] == "COMPLETED", (tmp_path / "worker.log").read_text()
    assert len(pd.read_csv(desk.folder / "runs" / "live" / "bids" / "2023-03-21.csv")) == 24
    assert "deleted when the run ends" in lost["message"]


FRAIL = """
import os, pathlib, time
from hydro_forecast import Model

class Mine(Model):
    def predict(self, history):
        import beside_the_study
        calls = pathlib.Path(beside_the_study.__file__).with_name("calls")
        is_first = not calls.exists()
        with calls.open("a") as file:
            print(time.time(), file=file)
        if is_first:
            os._exit(1)
        return history.prices[-24:].to_numpy()
"""


def recorded(query):
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as database:
        return database.execute(query).fetchall()


@pytest.fixture
def frail(desk):
    """The arguments of a backtest whose model imports a module late, and kills its process the first time."""
    (desk.folder / "mine.py").write_text(FRAIL)
    (desk.folder / "beside_the_study.py").touch()
    desk.edit(desk.study, '"ar"', '"mine:Mine"')
    return "backtest", desk.study, "--out", desk.folder / "run", "--workers", 2, "--no-cache"


def last_run():
    """The state of the newest flow run, and its tasks."""
    [(run, state)] = recorded("select id, state_type from flow_run order by created desc limit 1")
    columns = ["name", "state_type", "run_count", "start_time", "end_time"]
    rows = recorded(f"select {', '.join(columns)} from task_run where flow_run_id = '{run}'")
    return state, pd.DataFrame(rows, columns=columns)


def test_a_task_whose_job_fails_once_succeeds_on_a_retry_and_its_time_covers_the_job(desk, frail):
    hydro_process(*frail, env=os.environ | {"PREFECT_TASKS_DEFAULT_RETRIES": "1"})
    assert open_run(desk.folder / "run").fallbacks["day"].nunique() <= 1  # the day of the clock change
    state, tasks = last_run()
    assert state == "COMPLETED"
    assert set(tasks["state_type"]) == {"COMPLETED"}
    assert tasks["name"].str.endswith("perfect under guide").any()
    [retried] = tasks[tasks["run_count"] > 1].itertuples()
    assert (retried.name, retried.run_count) == ("città è mine:Mine 2023-03-21 to 2023-03-30", 2)
    calls = pd.to_datetime([float(line) for line in (desk.folder / "calls").read_text().split()], unit="s")
    assert len(calls) == 1 + 10
    assert pd.Timestamp(retried.start_time) < calls[0] < calls[-1] < pd.Timestamp(retried.end_time)


def test_by_default_a_killed_worker_fails_the_run_and_is_not_taken_for_a_failure_of_prefect(desk, frail):
    output = hydro_process(*frail, status=1)
    assert "Error: A worker process died during città è mine:Mine" in output
    assert "without a record" not in output
    assert len((desk.folder / "calls").read_text().split()) == 1
    assert last_run()[0] == "FAILED"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_backtest_says_so_waits_for_no_retry_and_is_not_left_running(desk, frail, number):
    desk.edit(desk.folder / "mine.py", "os._exit(1)", "time.sleep(600)")
    retrying = {"PREFECT_TASKS_DEFAULT_RETRIES": "1", "PREFECT_TASKS_DEFAULT_RETRY_DELAY_SECONDS": "600"}
    options = {"env": os.environ | retrying, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(command(*frail), **options) as process:
        until((desk.folder / "calls").exists, process)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        output = process.communicate(timeout=120)[0].decode()
    assert process.returncode == 1
    assert output.rstrip().endswith("run again to go on.")
    assert "Traceback" not in output
    assert last_run()[0] == "CRASHED"


@contextmanager
def answering(status, headers=()):
    """The address of a server that gives this answer to all but a question about its health."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path.endswith("/health") else status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()

        def do_POST(self):
            self.do_GET()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/api"
        finally:
            server.shutdown()


def test_missing_credentials_give_a_message_and_cost_no_result(desk):
    with answering(401) as url:
        environment = os.environ | {"PREFECT_API_URL": url}
        output = hydro_process(
            "backtest", desk.study, "--out", desk.folder / "run", status=1, env=environment
        )
    assert output.index("Report: ") < output.index("Error: ")
    assert "Set PREFECT_API_AUTH_STRING" in output
    assert open_run(desk.folder / "run").results["revenue"]["ar"] > 0


def bid(desk, status=0, day="2023-03-21", **environment):
    arguments = "day-ahead", desk.study, "--day", day, "--out", desk.folder / "live"
    impatient = {"PREFECT_CLIENT_MAX_RETRIES": "0"}
    return hydro_process(*arguments, status=status, env=os.environ | impatient | environment)


def assert_bid_without_prefect(desk, output, reason):
    assert re.search(f"The bid goes on without a record in Prefect.*{reason}", output), output
    assert "had been bid before" not in output
    assert len(pd.read_csv(desk.folder / "live" / "bids" / "2023-03-21.csv")) == 24


@pytest.mark.parametrize(
    ("status", "headers", "reason"),
    [(401, [], "wants credentials"), (503, [("Prefect-Maintenance", "true")], "does not answer")],
)
def test_a_server_that_refuses_costs_no_bid(desk, status, headers, reason):
    with answering(status, headers) as url:
        assert_bid_without_prefect(desk, bid(desk, PREFECT_API_URL=url), reason)


@pytest.mark.parametrize(("listens", "reason"), [(False, "ConnectError"), (True, "ReadTimeout")])
def test_a_server_that_is_not_there_or_never_answers_costs_no_bid(desk, listens, reason):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        output = bid(desk, PREFECT_API_URL=url, PREFECT_API_REQUEST_TIMEOUT="1")
    assert_bid_without_prefect(desk, output, reason)


def test_an_embedded_server_that_fails_costs_no_bid(desk, tmp_path):
    (tmp_path / "prefect").mkdir()
    (tmp_path / "prefect" / "prefect.db").write_text("This is no database.")
    assert_bid_without_prefect(desk, bid(desk, PREFECT_HOME=str(tmp_path / "prefect")), "did not start")


OUTLASTS_THE_SERVER = """
import pathlib, time
from hydro_forecast import Model

class Mine(Model):
    def predict(self, history):
        folder = pathlib.Path({folder!r})
        (folder / "bidding").touch()
        while not (folder / "gone").exists():
            time.sleep(0.1)
        return history.prices[-24:].to_numpy()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_server_that_goes_away_in_the_middle_costs_no_bid(desk, tmp_path):
    (desk.folder / "mine.py").write_text(OUTLASTS_THE_SERVER.format(folder=str(tmp_path)), encoding="utf-8")
    desk.edit(desk.study, '"ar"', '"mine:Mine"')
    arguments = command("day-ahead", desk.study, "--day", "2023-03-21", "--out", desk.folder / "live")
    with ExitStack() as stack:
        serving, address = own_server(stack, tmp_path)
        environment = os.environ | {"PREFECT_API_URL": f"{address}/api", "PREFECT_CLIENT_MAX_RETRIES": "0"}
        bidding = started(stack, arguments, tmp_path / "bid.log", env=environment)
        until((tmp_path / "bidding").exists, bidding)
        serving.communicate(timeout=120)
        (tmp_path / "gone").touch()
        assert bidding.wait(300) == 0
    output = (tmp_path / "bid.log").read_text(encoding="utf-8")
    assert "Traceback" not in output
    assert_bid_without_prefect(desk, output, "could not record the run")


def test_a_failure_of_the_bid_is_not_taken_for_prefects(desk):
    assert "without a record" not in bid(desk, PREFECT_CLIENT_MAX_RETRIES="5")
    assert last_run()[0] == "COMPLETED"
    output = bid(desk, 2, "2023-05-20", PREFECT_CLIENT_MAX_RETRIES="5")
    assert "too long before 2023-05-20 to bid on" in output
    assert "without a record" not in output
    assert last_run()[0] == "FAILED"


MONTHLY = """
import sys
from flows.orchestration.daily import monthly_flow
from flows.orchestration.server import server

absent, young, other = sys.argv[1:]
with server():
    for arguments in [absent], [young], [young, "2023-02"], [absent, "2023-02"], [other]:
        monthly_flow(*arguments, return_state=True)
"""


def test_the_monthly_flow_completes_before_there_is_a_full_month_unless_one_is_named(desk, tmp_path):
    live = tmp_path / "live"
    hydro("day-ahead", desk.study, "--day", "2023-03-21", "--out", live, "--direct")
    output = finished([sys.executable, "-c", MONTHLY, tmp_path / "absent", live, desk.folder])
    runs = recorded("select state_type from flow_run order by created desc limit 5")[::-1]
    assert runs == [("COMPLETED",)] * 2 + [("FAILED",)] * 3
    for words in ("Nothing has been bid", "so there is none to report", "no figures for the month '2023-02'"):
        assert words in output
    assert "no full month yet" in hydro("report", live, "--month", "last", status=2)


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
    assert len(config["deployments"]) == 5
    for deployment in config["deployments"]:
        module, _, name = deployment["entrypoint"].rpartition(".")
        schema = getattr(import_module(module), name).parameters
        assert set(schema.required) <= set(deployment["parameters"]) <= set(schema.properties)
