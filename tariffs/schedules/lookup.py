"""Which row of a schedule a site is charged on.

Messages give neither the day nor the MPAN, because one result serves every day of a month and
every MPAN that the schedule does not list.
"""

from dataclasses import dataclass, replace
from datetime import date
from difflib import get_close_matches

from models.errors import InputError, shown
from models.mpan import is_msid
from models.site import Term
from tariffs.schedules.index import ScheduleIndex, codes_of, full_name, name_key
from tariffs.schedules.schedule import LossFactors, Omission, Schedule, Tariff

_EHV_ANNEXES = ("2", "6")
_MOST_CANDIDATES = 8


@dataclass(frozen=True, slots=True)
class Match:
    """`warnings` are the schedule's, the tariff's and the lookup's own."""

    schedule: Schedule
    tariff: Tariff
    losses: LossFactors | None
    warnings: tuple[str, ...]
    export: "Match | None" = None
    """An MSID that has both a MIC and a MEC pays this row as well."""


def look_up(
    index: ScheduleIndex, mpan: str, term: Term, day: date, *, default_tariff: bool = False
) -> Match:
    """A tariff's name decides; failing that the MPAN, and failing that the LLFC."""
    schedule = index.schedule
    if both := _import_and_export(index, mpan, term, day):
        return both
    if term.tariff:
        tariff, notes = _by_name(index, term.tariff, mpan, term, day)
    elif schedule.status == "mirrored":
        raise _no_tariff(
            f"schedule {schedule.label} mirrors the distributor's rates but not its LLFCs; either "
            "name the site's tariff, such as 'LV Site Specific Band 2', or import the "
            "distributor's own workbook with `duos tariffs import`"
        )
    elif rows := index.of_meter(mpan, day):
        tariff, notes = _only(_narrowed(rows, term), "this meter", schedule), []
        notes += _disagreements(index, tariff, mpan, term, day)
    else:
        tariff, notes = _by_llfc(index, mpan, term, day, default_tariff)
    warnings = (*schedule.warnings, *tariff.warnings, *notes)
    return Match(schedule, tariff, _losses(index, tariff, mpan, term), warnings)


def _import_and_export(index: ScheduleIndex, mpan: str, term: Term, day: date) -> Match | None:
    if not is_msid(mpan) or term.mic_kva is None or term.mec_kva is None:
        return None
    rows = index.of_meter(mpan, day)
    if term.tariff:
        rows = [row for row in rows if name_key(row.name) == name_key(term.tariff)]
    if {row.flow for row in rows} != {"import", "export"}:
        return None

    def match(flow: str) -> Match:
        own = _narrowed([row for row in rows if row.flow == flow], term)
        tariff = _only(own, "this meter", index.schedule)
        warnings = (*index.schedule.warnings, *tariff.warnings)
        return Match(index.schedule, tariff, _losses(index, tariff, mpan, term), warnings)

    return replace(match("import"), export=match("export"))


def _by_name(
    index: ScheduleIndex, name: str, mpan: str, term: Term, day: date
) -> tuple[Tariff, list[str]]:
    schedule, subject = index.schedule, f"tariff {shown(name, 100)}"
    named = index.names.get(name_key(name))
    if not named:
        raise _unknown_name(schedule, name, subject)
    rows = index.in_force(named, day)
    if not rows:
        raise _out_of_force(named, subject, schedule)
    rows = [row for row in rows if mpan in row.mpans] or rows
    tariff = _only(_narrowed(rows, term), subject, schedule)
    return tariff, _disagreements(index, tariff, mpan, term, day)


def _by_llfc(
    index: ScheduleIndex, mpan: str, term: Term, day: date, default_tariff: bool
) -> tuple[Tariff, list[str]]:
    schedule, llfc, subject = index.schedule, term.llfc or "", f"LLFC {term.llfc}"
    if omitted := _omitted(index, mpan):
        raise _left_out(omitted[0], schedule)
    coded = index.tariffs.get(llfc, [])
    rows = index.in_force(coded, day)
    if own := index.tariffs.get(mpan):
        # The site's own row starts later. One that it amends will do, but not a neighbour's.
        start = own[0].first_day or day
        rows = [
            r for r in rows if r.annex not in _EHV_ANNEXES or own[0] in index.in_force([r], start)
        ]
        if not rows:
            raise _out_of_force(own, "this meter's tariff", schedule)
    # An EHV row that was left out may be the one meant, even though another has the code.
    if (omitted := _omitted(index, llfc)) and all(row.annex in _EHV_ANNEXES for row in rows):
        raise _left_out(omitted[0], schedule)
    if rows:
        tariff = _only(rows, subject, schedule)
        note = f"{subject} is the site-specific tariff {tariff.name!r}, which lists other meters"
        return tariff, [note] if tariff.mpans else []
    if coded:
        raise _out_of_force(coded, subject, schedule)
    if not llfc:
        raise _no_tariff(
            f"schedule {schedule.label} does not list this meter; give its llfc or name its tariff"
        )
    defaults = index.names.get(name_key(schedule.rules.default_tariff or ""))
    if default_tariff and defaults and not is_msid(mpan):
        return defaults[0], [
            f"{subject} is not in schedule {schedule.label}, so the default tariff "
            f"{defaults[0].name!r} is used"
        ]
    raise _no_tariff(
        f"{subject} is not in schedule {schedule.label}; check it against the bill and "
        f"{_listing(schedule)}, or name the site's tariff"
    )


def _narrowed(rows: list[Tariff], term: Term) -> list[Tariff]:
    """Choose among rows with one name or meter: by LLFC, then by the only capacity given."""
    rows = [row for row in rows if term.llfc in codes_of(row)] or rows
    if (term.mic_kva is None) == (term.mec_kva is None):
        return rows
    flow = "import" if term.mec_kva is None else "export"
    return [row for row in rows if row.flow == flow] or rows


def _only(rows: list[Tariff], subject: str, schedule: Schedule) -> Tariff:
    if all(row == rows[0] for row in rows):
        return rows[0]
    if len({(row.name, row.flow, codes_of(row)) for row in rows}) == 1:
        raise _no_tariff(
            f"schedule {schedule.label} gives {full_name(rows[0])!r} {len(rows)} different rows "
            "for the same days; ask the distributor which applies, and import a corrected workbook"
        )
    candidates = ", ".join(_described(row) for row in rows[:_MOST_CANDIDATES])
    if len(rows) > _MOST_CANDIDATES:
        candidates += f" and {len(rows) - _MOST_CANDIDATES} more"
    raise _no_tariff(
        f"{subject} matches {len(rows)} tariffs in schedule {schedule.label}: {candidates}; "
        "give the site a tariff name or an llfc that only one of them has"
    )


def _described(row: Tariff) -> str:
    codes = codes_of(row)
    return repr(full_name(row)) + (f" with LLFC {codes[0]}" if codes else "")


def _disagreements(
    index: ScheduleIndex, tariff: Tariff, mpan: str, term: Term, day: date
) -> list[str]:
    """Where the rest of the registration points somewhere other than the row that was chosen."""
    if index.schedule.status == "mirrored":
        return []
    notes = []
    coded = index.in_force(index.tariffs.get(term.llfc or "", ()), day)
    if coded and term.llfc not in codes_of(tariff):
        notes.append(
            f"priced on {tariff.name!r}, although LLFC {term.llfc} is {full_name(coded[0])!r}"
        )
    notes += [
        f"this meter is also listed under {full_name(row)!r}, which is not priced here"
        for row in index.of_meter(mpan, day)
        if row is not tariff
    ]
    return notes + [
        f"the schedule leaves out {each.what}, which lists this meter: {each.why}"
        for each in _omitted(index, mpan)
    ]


def _omitted(index: ScheduleIndex, key: str) -> list[Omission]:
    """Rows of charges that were left out. Loss factors and adders change no charge."""
    omissions = index.omissions.get(key, ())
    return [each for each in omissions if not each.what.endswith(("(Annex 5)", "(Annex 7)"))]


def _losses(index: ScheduleIndex, tariff: Tariff, mpan: str, term: Term) -> LossFactors | None:
    """The first of these to have published factors decides, provided that they agree."""
    codes = codes_of(tariff)
    own = (term.llfc,) if term.llfc and (term.llfc in codes or not codes) else codes
    if index.schedule.status == "mirrored":
        own = ()
    for keys in ((mpan,), tariff.mpans, own):
        rows = [row for key in keys for row in index.losses.get(key, ())]
        if rows := [row for row in rows if row.flow in (None, tariff.flow)]:
            return rows[0] if all(row.factors == rows[0].factors for row in rows) else None
    return None


def _unknown_name(schedule: Schedule, name: str, subject: str) -> InputError:
    key = name_key(name)
    for omission in schedule.omissions:
        # "Site (Annex 2)" is one tariff, and "LDNO 0000: every tariff" is a family of them.
        what = name_key(omission.what)
        if what.startswith((f"{key}(", f"{key.partition(':')[0]}:everytariff")):
            return _left_out(omission, schedule)
    names = {name_key(row.name): row.name for row in schedule.tariffs}
    near = " or ".join(repr(names[each]) for each in get_close_matches(key, names))
    advice = f"did you mean {near}? " if near else ""
    return _no_tariff(
        f"{subject} is not in schedule {schedule.label}; {advice}"
        f"{_listing(schedule)} lists the names"
    )


def _out_of_force(rows: list[Tariff], subject: str, schedule: Schedule) -> InputError:
    first, last = rows[0].first_day or schedule.first_day, rows[0].last_day or schedule.last_day
    return _no_tariff(
        f"{subject} applies only from {first} to {last} in schedule {schedule.label}; "
        "give the site's term those dates"
    )


def _left_out(omission: Omission, schedule: Schedule) -> InputError:
    return _no_tariff(
        f"schedule {schedule.label} leaves out {omission.what}: {omission.why}; "
        "import a workbook that has it with `duos tariffs import`"
    )


def _listing(schedule: Schedule) -> str:
    where, year = schedule.label.split()
    return f"`duos tariffs show {where} --year {year[:4]}`"


def _no_tariff(message: str) -> InputError:
    return InputError(message, "no_tariff")
