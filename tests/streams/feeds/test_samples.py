"""Real files. Each expected value is worked out here, from the file and the notes on its format."""

import csv
import json
import re
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest

from tests.support.data.feeds import MPAN, feed, lines, run_of
from tests.support.shared import shared


def wh(kwh):
    return int((Decimal(kwh) * 1000).quantize(Decimal(1), ROUND_HALF_UP))


def sample(name):
    return shared(f"meter-files/{name}").read_bytes()


def table(name):
    return [row for row in csv.reader(sample(name).decode().splitlines()) if len(row) > 2][1:]


def parsed(text, form):
    return datetime.strptime(text, form).replace(tzinfo=UTC)


def before(end):
    return f"{end - timedelta(minutes=30):%Y-%m-%dT%H:%M}"


@pytest.mark.parametrize(
    ("name", "mpan", "date", "form", "first", "count"),
    [
        ("day-rows-sheffield.csv", 1, 2, "%d/%m/%Y", 3, 96),
        ("day-rows-bath.csv", 55, 1, "%b %d %Y %I:%M%p", 7, 240),
        ("school-year.csv", 0, 1, "%Y-%m-%d", 2, 365 * 48),
    ],
)
def test_a_day_on_each_row(name, mpan, date, form, first, count):
    wanted = {}
    for row in table(name):
        energies = [wh(cell) for cell in row[first : first + 48]]
        wanted |= run_of(f"{parsed(row[date], form):%Y-%m-%d}", energies, mpan=row[mpan])
    assert len(wanted) == count
    assert feed(sample(name)).clean == wanted


def test_bath_adds_up_to_its_own_totals():
    values = feed(sample("day-rows-bath.csv")).clean
    for row in table("day-rows-bath.csv"):
        assert sum(each for key, each in values.items() if key[0] == row[55]) == wh(row[6])


def test_highlands_has_end_stamps():
    rows = table("read-rows-highlands.csv")
    fed = feed(sample("read-rows-highlands.csv"))
    assert fed.clean == {
        (mpan, before(parsed(end, "%d %b %Y %H:%M:%S")), "AI"): wh(kwh)
        for mpan, end, kwh, _ in rows
    }
    assert sum(row[4] % 2 == 0 for row in fed.rows) == sum(row[3] == "Estimated" for row in rows)


def test_octopus_export():
    wanted = {
        (
            MPAN,
            f"{datetime.fromisoformat(row[1].strip()).astimezone(UTC):%Y-%m-%dT%H:%M}",
            "AE",
        ): wh(row[0])
        for row in table("octopus-export-2024.csv")
    }
    content = sample("octopus-export-2024.csv")
    assert feed(content, mpan=MPAN, channel="export").clean == wanted
    assert "--mpan" in feed(content).refusal


@pytest.mark.parametrize("version", [1, 2])
def test_n3rgy(version):
    content = sample(f"n3rgy-v{version}.json")
    reply = json.loads(content, parse_float=str)
    items = reply["values"] if version == 1 else reply["devices"][0]["values"]
    name = "value" if version == 1 else "primaryValue"
    assert feed(content, mpan=MPAN).clean == {
        (MPAN, before(parsed(item["timestamp"], "%Y-%m-%d %H:%M")), "AI"): wh(item[name])
        for item in items
    }
    assert re.search("check digit.*--mpan", feed(content).refusal)


# By line of supplier-header-lines.txt: the column that holds the MPAN, and the option that a line
# without one needs. The gas lines have an MPRN or MPR, which is not an MPAN.
MPAN_COLUMNS = {
    1: "Meter Number",
    3: "MPR",
    4: "Meter Number",
    5: "MPR",
    7: "Site Id",
    8: "Meter Number",
    12: "meter_identifier",
    18: "Meter Reference",
    31: "Meter Point",
    32: "MeterPoint",
}
NEED_MPAN = {9, 15, 17, 24, 26}
GAS = {22, 23, 25, 27}
CELLS = {
    r"mpan(core)?|mpxn": MPAN,
    r"mprn": "9876543210",
    r".*(flag|marker|indicator)|_|readtypehh\d+|type|actual or estimate": "A",
    r"loaded|file received at|run_dt": "20/01/2026",
    r".*date.*|day": "14/01/2026",
    r"(reporting)?units?": "kWh",
    r"data type|readingtype": "Consumption",
    r"measurement.*": "AI",
    r"fuel|utilitytype": "Electricity",
    r".*total.*|sum hh.*|.*complete.*|consumption \(kwh\)|profiledateconsumption": "117.6",
}
HALF_HOUR = r"(?:hr|h|hh|kwh_|interval_|consumption\(kwh\) hh)?(\d+)(:\d\d)?"
TIMES = ("time", "reading time", "time slot")
VALUES = ("meter read", "consumption", "actual (kwh)", "kwh")


def cell(name, line):
    if name == MPAN_COLUMNS.get(line):
        return MPAN
    if name == "ProfileDateConsumption":
        return "117.6"
    if line == 5 and name == "ReadDate":
        return "15/01/2026"
    found = (text for key, text in CELLS.items() if re.fullmatch(key, name.lower()))
    return next(found, "X1")


def file_for(line, header):
    """14 January 2026, with 0.1 kWh in the first half hour, 0.2 in the second and so on."""
    names = [name.strip() for name in next(csv.reader([header.rstrip(",")]))]
    row = [cell(name, line) for name in names]
    slots = [at for at, name in enumerate(names) if re.fullmatch(HALF_HOUR, name.lower())]
    for count, at in enumerate(slots):
        row[at] = (count + 1) / 10 if count < 48 else "A" if 50 <= count < 98 else ""
    if slots:
        return lines(header, row)
    rows = []
    for count in range(48):
        start = datetime(2026, 1, 14, tzinfo=UTC) + timedelta(minutes=30 * count)
        end = start + timedelta(minutes=30)
        own = dict.fromkeys(TIMES, f"{start:%H:%M}") | dict.fromkeys(VALUES, (count + 1) / 10)
        own |= {"end date": f"{end:%d/%m/%Y}", "end time": f"{end:%H:%M}", "sett period": count + 1}
        own["readdatetime_utc"] = f"{start:%Y-%m-%d %H:%M}"
        rows.append([own.get(name.lower(), text) for name, text in zip(names, row, strict=True)])
    return lines(header, *rows)


@pytest.mark.parametrize("line", range(1, 34))
def test_supplier_header_lines(line):
    headers = sample("supplier-header-lines.txt").decode().splitlines()
    assert len(headers) == 33
    content = file_for(line, headers[line - 1])
    wanted = run_of("2026-01-14", range(100, 4900, 100))
    if line in GAS:
        assert "gas" in feed(content).refusal
    elif line in NEED_MPAN:
        assert "--mpan" in feed(content).refusal
        assert feed(content, mpan=MPAN).clean == wanted
    else:
        assert feed(content).clean == wanted
