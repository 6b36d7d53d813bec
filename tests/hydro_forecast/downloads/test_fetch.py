import logging
import traceback
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydro_forecast.downloads import Download, DownloadError, entsoe, fetch, find_zone
from hydro_forecast.errors import DataError
from hydro_forecast.readers import SeriesSource, load_series
from hydro_forecast.readers.zones import ZONES
from tests.hydro_forecast.readers.samples import assert_same, market

TOKEN = "invented-0123-token"
PRICES = pd.concat([market("2025-09-28"), market("2025-10-01", 2, "15min")])
FIRST, MIDDLE, LAST = date(2025, 9, 28), date(2025, 9, 29), date(2025, 10, 2)
both_sources = pytest.mark.parametrize("source", ["energy-charts", "entsoe"])


@pytest.fixture
def run(mock, tmp_path, monkeypatch):
    monkeypatch.setenv("ENTSOE_API_TOKEN", TOKEN)
    mock.series["A44"] = PRICES.copy()

    def _run(source="energy-charts", since=FIRST, second=None, **days):
        download = Download(
            source=source,
            zone="IT-North",
            file="data/m.csv",
            since=since,
            url=mock.url,
            second_source=second,
            second_url=mock.url,
        )
        return fetch(download, tmp_path, **{"end": LAST, **days})

    return _run


def column(fetched, name):
    return load_series(SeriesSource(file=str(fetched.path), column=name), Path())


@both_sources
def test_a_second_fetch_adds_to_the_first(run, source):
    assert run(source, end=MIDDLE).added == 48
    fetched = run(source)
    assert (fetched.added, fetched.revised) == (24 + 192, 0)
    assert (fetched.first, fetched.last) == (PRICES.index[0], PRICES.index[-1])
    assert_same(column(fetched, "price"), PRICES)
    assert run(source).added == 0


def test_by_default_it_fetches_through_tomorrow_and_says_what_is_not_out_yet(run, mock):
    today = pd.Timestamp.now("Europe/Rome").date()
    mock.series["A44"] = market(today, 1)
    assert f"no price_eur_mwh for {today + timedelta(1)}" in run(since=today, end=None).notes[-1]
    mock.series["A44"] = market(today, 4)
    assert run(end=None).last == market(today, 2).index[-1]


def test_a_revision_replaces_a_value_and_a_gap_removes_none(run, mock):
    run()
    mock.series["A44"].iloc[[-3, -2]] = [np.nan, 777.0]
    fetched = run()
    assert (fetched.added, fetched.revised) == (0, 1)
    assert_same(column(fetched, "price"), PRICES.mask(PRICES.index == PRICES.index[-2], 777.0))


def test_each_column_reads_back_in_its_own_step(run, mock):
    hourly, quarterly = market(FIRST, 5) + 50, market(FIRST, 5, "15min") + 50
    mock.series |= {"A65": quarterly, "B16": hourly, "B18": hourly[24:96], "B19": quarterly}
    fetched = run("entsoe")
    assert_same(column(fetched, "price"), PRICES)
    assert_same(column(fetched, "load"), quarterly)
    assert_same(column(fetched, "solar"), hourly)
    offshore = np.concatenate([np.zeros(24), hourly[24:96], np.full(24, np.nan)])
    assert_same(column(fetched, "wind"), quarterly + np.repeat(offshore, 4))


@pytest.mark.parametrize("start", [None, FIRST])
def test_a_reply_without_offshore_wind_leaves_the_totals_alone(run, mock, start):
    wind = market(FIRST, 5).abs() + 50
    mock.series |= {"B18": wind, "B19": 2 * wind}
    run("entsoe", end=MIDDLE)
    offshore = mock.series.pop("B18")
    fetched = run("entsoe", start=start)
    assert any("sent no offshore wind" in note for note in fetched.notes)
    assert column(fetched, "wind").series.dropna().tolist() == pytest.approx(list(3 * wind[:48]))
    mock.series["B18"] = offshore
    assert column(run("entsoe"), "wind").series.dropna().tolist() == pytest.approx(list(3 * wind))


def test_totals_that_were_stored_without_their_offshore_part_are_kept_too(run, mock):
    wind = market(FIRST, 2).abs() + 50
    mock.series["B19"] = 3 * wind
    run("entsoe", end=MIDDLE)
    mock.series["B19"] = 2 * wind
    fetched = run("entsoe", start=FIRST, end=MIDDLE)
    assert column(fetched, "wind").series.tolist() == pytest.approx(list(3 * wind))


def test_a_failed_forecast_request_loses_nothing_that_arrived(run, mock, tmp_path):
    mock.series["B16"] = market(FIRST, 5) + 50
    mock.script = [None, (400, {}, "no")]
    with pytest.raises(DownloadError, match=r"load_forecast_mw: .* What did arrive is kept"):
        run("entsoe")
    counts = pd.read_csv(tmp_path / "data" / "m.csv", index_col=0).count().to_dict()
    assert counts == {"price_eur_mwh": len(PRICES), "solar_forecast_mw": 120}


@pytest.mark.parametrize("script", [[(503, {}, "")] * 5, [(404, {}, "")]])
def test_a_second_source_gives_the_prices_that_the_first_does_not(run, mock, script):
    mock.script = list(script)
    fetched = run(second="entsoe")
    assert_same(column(fetched, "price"), PRICES)
    assert any("come from ENTSO-E" in note for note in fetched.notes)
    mock.requests.clear()
    run(second="entsoe")
    assert len(mock.requests) == 1


def test_a_second_source_fills_a_gap_and_the_first_keeps_the_rest(run, mock):
    mock.series["A44"] = PRICES.mask(PRICES.index == PRICES.index[30])
    mock.script = [mock.energy_charts({"start": PRICES.index[0], "end": PRICES.index[-1]})]
    mock.series["A44"] = PRICES + 1
    assert_same(column(run(second="entsoe"), "price"), PRICES + (PRICES.index == PRICES.index[30]))


def test_the_failure_of_both_sources_names_both(run, mock):
    mock.script = [(400, {}, "no"), (401, {}, "")]
    with pytest.raises(DownloadError, match=r"Energy-Charts answered HTTP 400.*ENTSO-E refused"):
        run(second="entsoe")


def test_long_spans_are_split_and_full_replies_are_paged(run, mock):
    mock.series["A44"], mock.other_auctions = market("2023-10-01", 40), 4
    assert_same(column(run("entsoe", date(2023, 10, 1), end=date(2023, 11, 9)), "price"), mock.series["A44"])
    assert sum("offset=100" in path for path, _ in mock.requests) == 1


def test_years_are_asked_for_one_by_one(run, mock):
    mock.series["A44"] = market("2023-12-25", 10)
    assert_same(column(run(since=date(2022, 1, 1)), "price"), mock.series["A44"])
    assert len(mock.requests) == 4
    assert mock.waits == [61]  # It allows two requests a minute.


def test_a_refusal_of_too_many_requests_waits_out_the_minute(run, mock):
    mock.script = [(429, {}, "")]
    assert run().added == len(PRICES)
    assert mock.waits == [61]


@pytest.mark.parametrize("second", [None, "energy-charts"])
def test_the_years_that_arrived_are_kept_and_the_next_fetch_goes_on(run, mock, tmp_path, second):
    mock.series["A44"] = market("2023-12-25", 20)
    mock.script = [None, *[(503, {}, "")] * (10 if second else 5)]
    with pytest.raises(DownloadError, match="kept, with prices to 2024-01-01T22:00Z"):
        run(since=date(2023, 1, 1), second=second, end=date(2024, 1, 13))
    fetched = run(since=date(2023, 1, 1), end=date(2024, 1, 13))
    assert fetched.added == 12 * 24
    assert_same(column(fetched, "price"), mock.series["A44"])


def test_passing_faults_are_retried_after_growing_waits(run, mock):
    cut_short = (200, {"Content-Length": "999"}, "{")
    mock.script = [(503, {}, "busy"), cut_short, (429, {"Retry-After": "45"}, ""), (500, {}, "")]
    assert run().added == len(PRICES)
    assert mock.waits == [2, 4, 45, 16]


@pytest.mark.parametrize(
    ("source", "script", "message"),
    [
        ("energy-charts", [(503, {}, "")] * 5, "failed 5 times, last with HTTP 503"),
        ("energy-charts", [(429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, "")], "asks for a pause"),
        ("energy-charts", [(400, {}, "no such zone")], "HTTP 400 .*no such zone"),
        ("energy-charts", [(200, {}, "<html>")], "without usable data"),
        ("energy-charts", [(200, {}, '{"unix_seconds": [1, 2], "price": [1]}')], "1 prices for 2"),
        ("energy-charts", [(200, {}, '{"unix_seconds": [], "price": [], "unit": "CHF/MWh"}')], "CHF"),
        ("entsoe", [(401, {}, "")], "refused the token"),
        ("entsoe", [(302, {"Location": "/elsewhere"}, "")], "HTTP 302"),
        ("entsoe", [(200, {}, "<html/>")], "without usable data"),
        ("entsoe", [(400, {}, f"bad request by {TOKEN}")], r"bad request by \*\*\*"),
    ],
)
def test_a_failure_leaves_the_file_whole_and_the_token_unseen(run, mock, caplog, source, script, message):
    path = run(end=MIDDLE).path
    before = path.read_bytes()
    mock.script = list(script)
    caplog.set_level(logging.DEBUG)
    with pytest.raises(DownloadError, match=message) as raised:
        run(source)
    assert path.read_bytes() == before
    shown = traceback.TracebackException.from_exception(raised.value, limit=-3, capture_locals=True)
    assert TOKEN not in "".join(shown.format()) + caplog.text + "".join(path for path, _ in mock.requests)
    assert mock.requests[-1][1] == (TOKEN if source == "entsoe" else None)


def test_a_write_that_fails_leaves_the_file_whole(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = run(end=MIDDLE).path
    before = path.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(DataError, match="No space left"):
        run()
    assert path.read_bytes() == before
    assert not list(path.parent.glob("*.part"))


@both_sources
def test_no_prices_at_all_is_an_error_and_writes_nothing(run, tmp_path, source):
    with pytest.raises(DownloadError, match="no prices for IT-North"):
        run(source, date(2020, 1, 1), end=date(2020, 1, 2))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "Data;Ora;€/MWh\n",
        "time_utc,price_eur_mwh,mine\n",
        "time_utc,price_eur_mwh\n28.09.2025 00:00,5\n",
        "\x01" * 99,
    ],
)
def test_a_file_of_another_layout_is_never_touched(run, mock, tmp_path, text):
    path = tmp_path / "data" / "m.csv"
    path.parent.mkdir()
    path.write_text(text, encoding="utf-8")
    with pytest.raises(DataError, match="left as it is"):
        run()
    assert path.read_text(encoding="utf-8") == text
    assert not mock.requests


def test_another_zones_file_is_not_continued(run, mock):
    run(end=MIDDLE)
    mock.series["A44"] += 5
    with pytest.raises(DataError, match="another zone"):
        run()
    assert run(start=FIRST).revised == 48


@pytest.mark.parametrize("token", ["", "two\nlines"])
def test_a_missing_or_broken_token(run, mock, monkeypatch, token):
    monkeypatch.setenv("ENTSOE_API_TOKEN", token)
    with pytest.raises(DataError, match="ENTSOE_API_TOKEN") as raised:
        run("entsoe")
    assert "lines" not in str(raised.value)
    assert not mock.requests


def test_which_addresses_may_have_the_token():
    assert all(map(entsoe.may_receive_token, [entsoe.URL, "http://localhost:8000/api"]))
    foreign = [entsoe.URL.replace("https", "http"), "https://mirror.invalid", "http://localhost.invalid"]
    assert not any(map(entsoe.may_receive_token, foreign))
    with pytest.raises(DataError, match="`url`"):
        entsoe.may_receive_token("https://web-api.tp.entsoe.eu@mirror.invalid/api")


def test_a_mirror_is_asked_without_the_token(run, mock, monkeypatch):
    monkeypatch.setattr(entsoe, "is_loopback", lambda url: False)
    assert "without the token" in run("entsoe").notes[0]
    assert {token for _, token in mock.requests} == {None}


def test_days_in_the_wrong_order(run):
    with pytest.raises(DataError, match="first day"):
        run(start=LAST, end=FIRST)


def test_zones():
    assert find_zone("it_north") == find_zone("NORD") == find_zone("10Y1001A1001A73I")
    with pytest.raises(DataError, match="Did you mean IT-North"):
        find_zone("IT-Nort")
    with pytest.raises(DataError, match="DE-LU"):
        find_zone("DE")


def test_every_eic_code_has_the_right_check_character():
    alphabet = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-"
    for zone in ZONES:
        total = sum(alphabet.index(letter) * (16 - place) for place, letter in enumerate(zone.eic[:15]))
        assert zone.eic[15] == alphabet[36 - (total - 1) % 37], zone
