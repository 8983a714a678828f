"""Prints schedules of charges and their tariffs. Lines are never wrapped, so that grep works."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich.text import Text

from models.settlement import charging_year
from models.site import GSP_GROUPS
from streams.cli.views.week import draw_weeks, in_words, runs
from streams.output.console import out
from streams.output.text import aligned
from tariffs.schedules.catalogue import CatalogueEntry, year_label
from tariffs.schedules.index import codes_of
from tariffs.schedules.lookup import Match
from tariffs.schedules.schedule import Rules, Schedule, Tariff

_MEANINGS = {
    "mirrored": "the host's LV and HV rates as independents publish them; no EHV sites",
    "indicative": "published ahead of the final charges, which may differ",
    "imported": "from DUOS_TARIFF_DIR, in place of any bundled schedule",
}


def print_coverage(entries: Iterable[CatalogueEntry]) -> None:
    """Print which charging years have a schedule, for each distributor and set of GSP groups."""
    names: dict[str, str] = {}
    groups: dict[tuple[str, int, str], list[str]] = {}
    for schedule, imported in sorted(entries, key=lambda entry: entry.schedule.first_day):
        names[schedule.distributor] = schedule.distributor_name
        marks = ["imported"] * imported + [schedule.status] * (schedule.status != "final")
        key = (schedule.distributor, charging_year(schedule.first_day), ", ".join(marks))
        groups.setdefault(key, []).append(schedule.gsp_group)
    years: dict[tuple[str, str, str], list[str]] = {}
    for (distributor, year, notes), found in sorted(groups.items()):
        areas = "all 14" if len(found) == len(GSP_GROUPS) else runs(found, GSP_GROUPS)
        years.setdefault((distributor, areas, notes), []).append(year_label(year))
    rows = [("ID", "Distributor", "GSP groups", "Charging years")]
    for (distributor, areas, notes), labels in years.items():
        when = " ".join(labels) + (f" ({notes})" if notes else "")
        rows.append((distributor, names.pop(distributor, ""), areas, when))
    _print_columns(rows, heading=True)
    if used := [mark for mark in _MEANINGS if any(mark in notes for _, _, notes in years)]:
        _print_line()
        _print_columns([(f"{mark}:", _MEANINGS[mark]) for mark in used])


def print_schedule(schedule: Schedule) -> None:
    """Print every tariff of a schedule, in a table for each annex, and what was left out."""
    _print_line(f"{schedule.distributor_name}, schedule {schedule.label}", "bold")
    _print_columns(_provenance(schedule, None))
    for annex in sorted({tariff.annex for tariff in schedule.tariffs}):
        _print_line()
        _print_line(f"Annex {annex}, in pence", "bold")
        rows = [_row(tariff) for tariff in schedule.tariffs if tariff.annex == annex]
        heading = ("Tariff", "Flow", "per kWh", "per day", "per kVA", "exceeded", "per kVArh")
        _print_columns([(*heading, "LLFCs and meters"), *rows], heading=True, right=range(2, 7))
    if schedule.omissions:
        _print_line()
        _print_line("Left out", "bold")
        for omission in schedule.omissions:
            _print_line(f"  {omission.what}: {omission.why}")


def print_tariff(match: Match) -> None:
    """Print one tariff's source, codes, rates, time bands and line loss factors."""
    schedule = match.schedule
    tariff = match.tariff
    _print_line(f"{tariff.name} ({tariff.flow})", "bold")
    facts = [
        ("Schedule", f"{schedule.label}, {schedule.distributor_name}, Annex {tariff.annex}"),
        *_provenance(schedule, tariff),
        ("LLFCs", " ".join(tariff.llfcs)),
        ("Closed LLFCs", " ".join(tariff.closed_llfcs)),
        ("Meters", " ".join(tariff.mpans)),
    ]
    _print_columns([fact for fact in facts if fact[1]])
    _print_line()
    _print_line("Rates, excluding VAT", "bold")
    _print_columns(_rates(tariff) or [("  none",)], right=(1,))
    if tariff.timetable:
        timetable = schedule.timetables[tariff.timetable]
        for line in draw_weeks(timetable, schedule.first_day, schedule.last_day):
            out.print(line, soft_wrap=True)
    elif tariff.unit_p:
        _print_line()
        own_hours = "The night hours are the meter's own: give the site's night_window."
        _print_line(
            own_hours if "night" in tariff.unit_p else "One unit rate applies at all hours."
        )
    if match.losses and (periods := schedule.timetables.get("losses")):
        _print_line()
        _print_line(f"Line loss factors: {match.losses.name}", "bold")
        factors = match.losses.factors.items()
        _print_columns(
            [(f"  {name}", str(each), in_words(periods, name)) for name, each in factors]
        )


def _provenance(schedule: Schedule, tariff: Tariff | None) -> list[tuple[str, str]]:
    """Return labelled facts on a schedule's or a tariff's dates, sources and special rules."""
    first = (tariff and tariff.first_day) or schedule.first_day
    last = (tariff and tariff.last_day) or schedule.last_day
    facts = [("In force", f"{first} to {last} ({schedule.status})"), ("Source", schedule.source)]
    for each in schedule.code_sources:
        codes = [code for code in each.llfcs if not tariff or code in codes_of(tariff)]
        if codes:
            which = " ".join(codes) if tariff else f"{len(codes)} of them"
            facts.append(("Source of LLFCs", f"{which} from {each.source}"))
    return facts + [("Rule", rule) for rule in _own_rules(schedule.rules)]


def _own_rules(rules: Rules) -> list[str]:
    """Describe each way in which a distributor's charging rules differ from the usual ones."""
    factor = rules.missing_reactive_power_factor
    differences = {
        f"missing reactive is estimated at a power factor of {factor}": (
            factor != Rules().missing_reactive_power_factor
        ),
        "a half hour with both import and export has no reactive": rules.both_ways == "no_reactive",
        "a half hour with both import and export has no demand or reactive": (
            rules.both_ways == "skip"
        ),
        "reactive is import less export": rules.reactive == "net",
        "a site with no generation is charged on reactive import alone; generation is export, "
        f"and LLFCs {', '.join(rules.generation_llfcs)}": bool(rules.generation_llfcs),
        "excess reactive is netted over the month": rules.reactive_floor == "month",
    }
    return [rule for rule, applies in differences.items() if applies]


def _rates(tariff: Tariff) -> list[tuple[str, ...]]:
    """Return the name, the figure and the unit of each rate that a tariff has."""
    rates: list[tuple[str, Decimal | None, str]] = [
        *((band, rate_p, "p/kWh") for band, rate_p in tariff.unit_p.items()),
        ("fixed", tariff.fixed_p, "p/day"),
        *((f"  includes {name}", rate_p, "p/day") for name, rate_p in tariff.adders_p.items()),
        ("capacity", tariff.capacity_p, "p/kVA/day"),
        ("exceeded_capacity", tariff.exceeded_capacity_p, "p/kVA/day"),
        ("reactive", tariff.reactive_p, "p/kVArh"),
    ]
    return [(f"  {name}", f"{rate:f}", unit) for name, rate, unit in rates if rate is not None]


def _row(tariff: Tariff) -> tuple[str, ...]:
    """Return a tariff's row in the table of a whole schedule."""
    others = (tariff.fixed_p, tariff.capacity_p, tariff.exceeded_capacity_p, tariff.reactive_p)
    since = (f"from {tariff.first_day}",) if tariff.first_day else ()
    return (
        tariff.name,
        tariff.flow,
        " ".join(f"{rate_p:f}" for rate_p in tariff.unit_p.values()),
        *("" if rate_p is None else f"{rate_p:f}" for rate_p in others),
        " ".join(codes_of(tariff) + tariff.mpans + since),
    )


def _print_columns(
    rows: Sequence[Sequence[str]], *, heading: bool = False, right: Sequence[int] = ()
) -> None:
    """Print rows in aligned columns. `right` has the numbers of the right-aligned ones."""
    for number, text in enumerate(aligned(rows, right)):
        _print_line(text, "dim" if heading and not number else "")


def _print_line(text: str = "", style: str = "") -> None:
    # Names come from imported workbooks, so they may hold characters that control a terminal.
    printable = "".join(char if char.isprintable() else " " for char in text)
    out.print(Text(printable, style), soft_wrap=True)
