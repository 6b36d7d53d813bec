"""Each exchange's layout, written anew around both clock changes."""

import numpy as np
import pandas as pd
import pytest

from hydro_forecast.errors import DataError
from tests.hydro_forecast.readers.samples import (
    AUTUMN,
    SPRING,
    assert_same,
    comma,
    entsoe_document,
    entsoe_series,
    market,
    numbered,
    sequence,
    workbook,
)

both_changes = pytest.mark.parametrize("day", [SPRING, AUTUMN])
both_steps = pytest.mark.parametrize("step", ["h", "15min"])
HOUR = pd.Timedelta(hours=1)
PRICE_HEADER = (
    '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
    '"Intraday Price (EUR/MWh)"'
)


def mtu(time, step="h"):
    labels = [
        f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if moment.hour in (1, 2, 3) else "")
        for moment in (time, time + pd.tseries.frequencies.to_offset(step))
    ]
    return " - ".join(labels)


@both_changes
@both_steps
def test_entsoe_csv_takes_sequence_1_of_the_chosen_area(read, day, step):
    prices = market(day, step=step)
    lines = [PRICE_HEADER]
    for time, price in prices.items():
        lines += [
            f'"{mtu(time, step)}","BZN|DE-LU","Sequence Sequence 2","{price + 7}","",""',
            f'"{mtu(time, step)}","BZN|DE-LU","Sequence Sequence 1","{price}","",""',
            f'"{mtu(time, step)}","BZN|NO2","Without Sequence","{price + 3}","",""',
        ]
    assert_same(read(lines, column="DE-LU"), prices)
    assert_same(read(lines, column="no2"), prices + 3)
    assert_same(read(lines, column="DE-LU sequence 1"), prices)
    assert_same(read(lines, column="sequence 2", quantity="price"), prices + 7)
    with pytest.raises(DataError, match=r"Set `column`.*DE-LU.*NO2"):
        read(lines)


def test_entsoe_csv_never_prices_a_study_on_another_auction(read):
    prices = market("2023-01-02", 1)
    second = [f'"{mtu(time)}","BZN|AT","Sequence 2","{price}","",""' for time, price in prices.items()]
    with pytest.raises(DataError, match="not the price of the coupled"):
        read([PRICE_HEADER, *second], quantity="price")
    intraday = [f'"{mtu(t)}","BZN|ES","Without Sequence","","{mtu(t)}","{p}"' for t, p in prices.items()]
    with pytest.raises(DataError, match="no values"):
        read([PRICE_HEADER, *intraday])


def test_entsoe_csv_with_production_types_below_each_other(read):
    power = market(AUTUMN, step="15min")
    lines = ["MTU (CET/CEST),Area,Production Type,Actual (MW),Day-ahead (MW),Intraday (MW)"]
    for time, value in power.items():
        lines += [
            f"{mtu(time, '15min')},BZN|AT,{kind},1,{amount},2"
            for kind, amount in [("Solar", value), ("Wind Offshore", "n/e"), ("Wind Onshore", 2 * value)]
        ]
    assert_same(read(lines, column="solar"), power)
    assert_same(read(lines, column="wind onshore"), 2 * power)
    assert "see the future" in read(lines, column="actual solar").notes[0]


@pytest.mark.parametrize(
    ("header", "zone"), [("CET", "Europe/Rome"), ("EET/EEST", "Europe/Helsinki"), ("UTC", "UTC")]
)
def test_old_entsoe_csv_is_in_the_zone_of_its_header(read, header, zone):
    prices = market(AUTUMN, zone=zone)
    lines = [f'"MTU ({header})","Day-ahead Price [Currency/MWh]","Currency","BZN|FI"']
    lines += [f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","{p}","EUR"' for t, p in prices.items()]
    assert_same(read(lines, quantity="price", timezone="America/Lima"), prices)
    with pytest.raises(DataError, match="PLN/MWh"):
        read([line.replace('"EUR"', '"PLN"') for line in lines], quantity="price")


def test_entsoe_csv_that_excel_saved_as_one_column(read):
    prices = market("2023-01-02", 1)
    lines = [
        PRICE_HEADER,
        *(f'"{mtu(t)}","BZN|GR","Without Sequence","{p}","",""' for t, p in prices.items()),
    ]
    assert_same(read(['"' + line.replace('"', '""') + '"' for line in lines]), prices)
    assert_same(read(workbook(Sheet=[[line] for line in lines])), prices)


def test_entsoe_xml_repeats_points_only_in_curve_type_a03(read):
    span = ("2023-01-01T23:00Z", "2023-01-02T04:00Z", "PT60M", {1: 5, 3: 7.125})
    assert read(entsoe_document(entsoe_series(*span, curve="A03"))).series.tolist() == [
        5,
        5,
        7.125,
        7.125,
        7.125,
    ]
    gaps = read(entsoe_document(entsoe_series(*span))).series
    assert gaps.isna().tolist() == [False, True, False, True, True]


@pytest.mark.parametrize("tags", [(sequence(2), sequence(1)), ("", "")])
def test_entsoe_xml_takes_the_coupled_auction(read, tags):
    hour = ("2023-01-01T23:00Z", "2023-01-02T00:00Z")
    document = entsoe_document(
        entsoe_series(*hour, "PT15M", {1: 1, 2: 2, 3: 3, 4: 4}, tags=tags[0]),
        entsoe_series(*hour, "PT60M", {1: 9}, tags=tags[1]),
        entsoe_series(
            *hour, "PT60M", {1: 8}, tags="<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
        ),
    )
    assert read(document).series.tolist() == [9]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (entsoe_series("2023-01-01T23:00Z", "2023-01-02T00:00Z", "PT60M", {2: 1}), "lies outside"),
        (entsoe_series("2023-01-01T23:00Z", "2023-01-02T00:00Z", "PT60M", {1: "x"}), "no number"),
        (entsoe_series("2023-01-01T23:00Z", "2023-01-02T00:00Z", "P1Y", {1: 1}), "resolution"),
        (entsoe_series("soon", "2023-01-02T00:00Z", "PT60M", {1: 1}), "time interval"),
        (entsoe_series("1900-01-01T00:00Z", "2100-01-01T00:00Z", "PT1M", {1: 1}, curve="A03"), "limit"),
    ],
)
def test_entsoe_xml_that_is_broken(read, series, message):
    with pytest.raises(DataError, match=message):
        read(entsoe_document(series))


def test_entsoe_acknowledgement_shows_its_reason(read):
    with pytest.raises(DataError, match="Nothing here"):
        read(entsoe_document(root="Acknowledgement", head="<Reason><text>Nothing here</text></Reason>"))


@both_changes
def test_gme_counts_elapsed_hours_and_quarter_hours(read, day):
    hourly, quarterly = market(day), market(day, step="15min")
    rows = [[f"{t:%d/%m/%Y}", str(n), comma(p)] for t, n, p in numbered(hourly)]
    assert_same(read(workbook(MGP=[["Data", "Ora", "€/MWh"], *rows])), hourly)
    for period in (lambda n: n, lambda n: (n - 1) % 4 + 1):
        lines = [f"{t:%d/%m/%Y};{(n + 3) // 4};{period(n)};{comma(p)}" for t, n, p in numbered(quarterly)]
        assert_same(read(["Data;Ora;Periodo;€/MWh", *lines]), quarterly)
    records = "".join(
        f"<Prezzi15><Data>{t:%Y%m%d}</Data><Mercato>MGP</Mercato><Granularity>PT15</Granularity>"
        f"<Periodo>{n}</Periodo><CNOR>1,5</CNOR><NORD>{comma(p)}</NORD></Prezzi15>"
        for t, n, p in numbered(quarterly)
    )
    assert_same(read(f"<NewDataSet>{records}</NewDataSet>", column="IT-North"), quarterly)


def test_gme_across_the_change_of_step(read):
    hourly, quarterly = market("2025-09-30", 1), market("2025-10-01", 1, "15min")
    lines = ["Data;Ora;Periodo;€/MWh", *(f"{t:%d/%m/%Y};{n};;{p}" for t, n, p in numbered(hourly))]
    lines += [f"{t:%d/%m/%Y};{(n + 3) // 4};{n};{p}" for t, n, p in numbered(quarterly)]
    assert_same(read(lines), pd.concat([hourly, quarterly]))


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29", "2023-06-01"])
@both_steps
def test_omie_days_of_every_length(read, day, step):
    prices = market(day, 1, step)
    lines = ["MARGINALPDBC;", *(f"{t:%Y;%m;%d};{n};{p + 1};{p};" for t, n, p in numbered(prices)), "*"]
    assert_same(read(lines, column="ES"), prices)
    assert_same(read(lines, column="portugal"), prices + 1)
    with pytest.raises(DataError, match="cut short"):
        read(lines[:15], column="ES")
    labels = [n + 1 if step == "h" else f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(len(prices))]
    report = [
        f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2023;;{prices.index[0]:%d/%m/%Y};Precio",
        "",
        ";" + ";".join(map(str, labels)) + ";",
        "Precio marginal en el sistema español (Cent/kWh);" + ";".join(map(comma, prices)) + ";",
        "Precio marginal en el sistema portugués (EUR/MWh);" + ";".join(map(comma, prices + 1)) + ";",
    ]
    assert_same(read("\r\n".join(report).encode("latin-1"), column="ES"), prices * 10)
    assert_same(read(report, column="PT"), prices + 1)
    with pytest.raises(DataError, match="not that of the day-ahead price"):
        read([line.replace("Precio marginal", "Precio de ajuste") for line in report], column="ES")


@both_changes
@both_steps
def test_smard_in_english(read, day, step):
    prices = market(day, step=step) + 1000
    lines = [
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;"
        "∅ DE/LU neighbours [€/MWh] Original resolutions;DE/AT/LU [€/MWh] Original resolutions"
    ]
    for time, price in prices.items():
        label = f"{time:%b} {time.day}, {time.year} {time.hour % 12 or 12}:{time:%M %p}"
        lines.append(f"{label};{label};{price:,.2f};3.00;-")
    assert_same(read(lines, column="Germany"), prices)
    assert_same(read(lines, column="DE/LU"), prices)


def test_smard_with_date_and_time_apart_and_whole_thousands(read):
    load = (market(AUTUMN) * 4 + 40_000).round()
    lines = ["Datum;Anfang;Ende;Netzlast [MWh] Berechnete Auflösungen"]
    lines += [f"{t:%d.%m.%Y;%H:%M};{t + HOUR:%H:%M};{comma(value)[:-3]}" for t, value in load.items()]
    assert_same(read(lines), load)


@both_changes
def test_nord_pool_yearly_file_with_titles(read, day):
    prices = market(day)
    rows = [
        [f"{t:%d-%m-%Y}", f"{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02}", comma(p), "1,5"]
        for t, p in prices.items()
    ]
    if day == SPRING:
        rows.insert(26, ["26-03-2023", "02\xa0-\xa003", "", ""])
    rows = [
        ["Elspot Prices in EUR/MWh"],
        ["Data was last updated 31-12-2023"],
        ["", "Hours", "Kr.sand", "Tromsø"],
        *rows,
    ]
    text = "\r\n".join(";".join(row) for row in rows)
    assert_same(read(text.encode("latin-1"), column="Kr.sand", quantity="price"), prices)
    html = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    assert_same(read(f"<html><body><table>{html}</table></body></html>", column="kr.sand"), prices)
    with pytest.raises(DataError, match="NOK/MWh"):
        read(text.replace("EUR", "NOK"), column="Tromsø", quantity="price")


@both_changes
def test_nord_pool_data_portal(read, day):
    prices = market(day, step="15min")
    lines = ["Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)"]
    lines += [f"{t:%d.%m.%Y %H:%M:%S};{t + HOUR / 4:%d.%m.%Y %H:%M:%S};0.5;{p}" for t, p in prices.items()]
    assert_same(read(lines, column="NO2", quantity="price"), prices)


@pytest.mark.parametrize(
    ("header", "step"),
    [
        ("HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", "h"),
        ("TimeUTC;TimeDK;PriceArea;DayAheadPriceDKK;DayAheadPriceEUR", "15min"),
    ],
)
def test_energinet_with_several_areas(read, header, step):
    prices = market(AUTUMN, step=step)
    lines = [header] + [
        f"{t.tz_convert('UTC'):%Y-%m-%d %H:%M};{t:%Y-%m-%d %H:%M};{area};{comma(7 * p)};{comma(p + extra)}"
        for t, p in prices[::-1].items()
        for area, extra in [("DK1", 0), ("DK2", 2), ("DE", 4)]
    ]
    assert_same(read(lines, column="DK1"), prices)
    assert_same(read(lines, column="de"), prices + 4)
    assert_same(read(lines, column="SpotPriceEUR DK2"), prices + 2)
    with pytest.raises(DataError, match="several columns"):
        read(lines, column="EUR")


def test_energy_charts_with_an_hourly_price_among_quarter_hours(read):
    power = market(AUTUMN, step="15min")
    lines = [
        "Lizenz: erfunden",
        "Datum (GMT+1),Last,Day Ahead Auktion EXAA (AT),Day Ahead Auktion (AT)",
        ',Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)","Preis (EUR/MWh, EUR/tCO2)"',
    ]
    lines += [f"{t.isoformat(timespec='minutes')},{p},1,{'' if t.minute else p}" for t, p in power.items()]
    reading = read(lines, column="day ahead", quantity="price")
    assert_same(reading, power[np.asarray(power.index.minute == 0)])
    assert reading.layout == "Energy-Charts"
    assert_same(read(lines, column="last"), power)
