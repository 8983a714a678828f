"""Read messages that must be rejected, with the code and some words that the reject must have."""

GOOD = '"mpan": "1790000000011", "start": "2021-10-28T16:00:00Z"'


def _with(fields):
    return f"{{{GOOD}, {fields}}}".encode()


def _starting(start):
    return f'{{"mpan": "1790000000011", "start": {start}, "active_import_kwh": 1}}'.encode()


ONE = _with('"active_import_kwh": 1')
BAD_READS = [
    (b"", "not_json", "JSON"),
    (b"\xff\xfe\x00", "not_json", "UTF-8"),
    (b"[" * 5000, "not_json", "JSON"),
    (b"[1]", "invalid", "object"),
    (ONE.replace(b"0011", b"0012"), "bad_mpan", "check digit"),
    (ONE.replace(b'"1790000000011"', b'"2.20001E+12"'), "bad_mpan", "spreadsheet"),
    (b'{"mpan": "1790000000011", "active_import_kwh": 1}', "invalid", "start is missing"),
    (_starting('"2021-10-28T16:00:00"'), "no_offset", "no UTC offset"),
    (_starting('"2021-10-28T16:15:00Z"'), "off_grid", "16:15"),
    (_starting('"2021-10-28T16:00:00+05:45"'), "off_grid", "grid"),
    (_starting("1635436800"), "bad_time", "1635436800"),
    (_starting('"0001-01-01T00:00:00+01:00"'), "bad_time", "1990"),
    (_starting('"2099-01-01T00:00:00Z"'), "future", "2099"),
    (_starting('"9999-12-31T23:30:00-01:00"'), "future", "9999"),
    (_with('"active_import_kwh": 1, "recorded_at": "2099-01-01T00:00:00Z"'), "future", "clock"),
    (
        _with('"active_import_kwh": 1, "recorded_at": "0001-01-01T00:00:00+01:00"'),
        "bad_time",
        "1990",
    ),
    (_with('"active_import_kwh": -1'), "bad_value", "negative"),
    (_with('"active_import_kwh": [1, -0.0001]'), "bad_value", "negative"),
    (_with('"active_import_kwh": NaN'), "bad_value", "NaN"),
    (_with('"active_import_kwh": 1e999'), "bad_value", "limit"),
    (_with('"active_import_kwh": true'), "bad_value", "True"),
    (_with('"active_import_kwh": "1,5"'), "bad_value", "1,5"),
    (_with('"quality": "actual"'), "bad_value", "no value"),
    (_with('"active_import_kwh": 1, "quality": "good"'), "invalid", "good"),
    (_with('"active_import_kwh": 1, "reactive_import_kvah": 1'), "invalid", "reactive_import_kvah"),
    (_with(f'"active_import_kwh": {[1] * 1501}'), "oversized", "shorter"),
    (_with(f'"active_import_kwh": 1, "note": "{"x" * 900_000}"'), "oversized", "limit"),
]
