"""The DCC's parsed responses. These are made up, in the structure that its schemas give."""

import pickle

import pytest

from streams.feeds import FeedOptions
from tests.support.data.feeds import MPAN, OTHER_MPAN, feed, lines, run_duos, run_of

ONE = "00-DB-12-34-56-78-90-A0"
TWO = "00-DB-12-34-56-78-90-A1"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
ACTIVE = "<Electricity><PrimaryValue>{}</PrimaryValue></Electricity>"


def entries(form, *values):
    times = ["2026-07-14T00:30:00.00Z", "2026-07-14T01:00:00Z", "2026-07-14T02:30:00+01:00"]
    return "".join(
        f"<LogEntry><Timestamp>{at}</Timestamp>{form.format(value)}</LogEntry>"
        for at, value in zip(times, values, strict=False)
    )


def response(log, name="ActiveImport", device=ONE, success="true", root="GBCSResponse"):
    return (
        f'<{root} xmlns="http://www.dccinterface.co.uk/ResponseAndAlert"><Header>'
        f"<BusinessOriginatorID>{device}</BusinessOriginatorID></Header><Body><ResponseMessage>"
        f'<SMETSData><Read{name}ProfileDataRsp MessageSuccess="{success}">{log}'
        f"</Read{name}ProfileDataRsp></SMETSData></ResponseMessage></Body></{root}>"
    )


IMPORT = entries(ACTIVE, 120, 0, 1500)
WANTED = run_of("2026-07-14", [120, 0, 1500])
SMETS1 = (
    '<sr:Response xmlns:sr="http://www.dccinterface.co.uk/ServiceUserGateway"><sr:Body>'
    f"<sr:SMETS1SignedResponse>{response(IMPORT, root='SMETS1Response')}</sr:SMETS1SignedResponse>"
    "</sr:Body></sr:Response>"
)


@pytest.mark.parametrize(
    "content",
    [
        response(IMPORT),
        SMETS1,
        (DECLARATION + response(IMPORT)).replace("><", ">\n<").encode("utf-16"),
    ],
    ids=range(3),
)
def test_active_import(content):
    assert feed(content, mpan=MPAN).clean == WANTED
    assert f"device '{ONE}' has no MPAN; add --mpan" in feed(content).refusal


def test_the_other_channels():
    reactive = entries("<ReactiveEnergyImportedValue>{}</ReactiveEnergyImportedValue>", 3)
    export = entries(
        "<ActiveEnergyExportedValue>{}</ActiveEnergyExportedValue>"
        "<ReactiveEnergyExportedValue>4</ReactiveEnergyExportedValue>",
        2,
    )
    content = f"<All>{response(reactive, 'ReactiveImport')}{response(export, 'Export')}</All>"
    values = feed(content, mpan=MPAN).clean
    assert {key[2]: wh for key, wh in values.items()} == {"AE": 2, "RI": 3, "RE": 4}


def test_the_unconfirmed_points_are_options():
    fed = feed(response(entries(ACTIVE, 2)), mpan=MPAN, stamps="start", unit="kwh")
    assert fed.clean == run_of("2026-07-14T00:30", [2000])


def test_a_file_of_devices(tmp_path):
    content = "".join(DECLARATION + response(IMPORT, device=each) for each in (ONE, TWO))
    assert "would merge" in feed(content, mpan=MPAN).problems[0]
    rows = f"{ONE.lower()};{MPAN}", f"{TWO.replace('-', '')};{OTHER_MPAN}"
    (devices := tmp_path / "devices.csv").write_text(lines("Device ID;MPAN", *rows))
    ran = run_duos("convert", "-", "--devices", devices, stdin=content)
    assert ran.status == 0
    assert ran.out.splitlines()[1::3] == [
        f"{mpan},2026-07-14T00:00:00Z,0.120" for mpan in (MPAN, OTHER_MPAN)
    ]
    devices.write_text(lines("device_id,mpan", f"meter 1,{MPAN}"))
    assert "line 2: device id 'meter 1'" in run_duos("convert", "-", "--devices", devices).err
    options = FeedOptions(devices={ONE: MPAN})
    assert pickle.loads(pickle.dumps(options)) == options


def test_one_bad_entry_costs_one_half_hour():
    undated = f"<LogEntry>{ACTIVE.format(1)}</LogEntry>"
    twin = IMPORT.replace(
        "120</PrimaryValue>", "x</PrimaryValue><SecondaryValue>9</SecondaryValue>"
    )
    fed = feed(response(twin + undated), mpan=MPAN)
    assert fed.values == run_of("2026-07-14T00:30", [0, 1500])
    assert sorted(each.split(":")[0] for each in fed.problems) == ["f entry 1", "f entry 4"]
    assert "second element's values (1)" in fed.notes


REFUSED = {
    "DTD": f"{DECLARATION}<!DOCTYPE GBCSResponse>{response(IMPORT)}",
    "entities": f'<!DOCTYPE a [<!ENTITY n "5">]>{response(entries(ACTIVE, "&n;"))}',
    "damaged": response(IMPORT)[:-30],
    "request failed": response("", success="false"),
    "no electricity reads": response(entries("<Gas><Value>{}</Value></Gas>", 1)),
    "encrypted GBCSPayload": "<Response><GBCSPayload>3QAA</GBCSPayload></Response>",
    "'ReadOtherProfileDataRsp', is not recognised": response("", "Other"),
    "1,000,000 tags": "<a>" + "<b/>" * 1_000_000 + "</a>",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused_with_the_cause(cause):
    assert cause in feed(REFUSED[cause], mpan=MPAN).refusal
