"""Keeps the import paths of earlier releases working. New code uses the new ones."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType

MODULES = {
    "models.access": "models.api.access",
    "models.advice": "models.reports.advice",
    "models.breakdown": "models.reports.breakdown",
    "models.customer": "models.api.customer",
    "models.delivery": "models.api.delivery",
    "models.export": "models.reports.export",
    "models.replies": "models.api.replies",
    "models.roles": "models.api.roles",
    "models.totals": "models.reports.totals",
    "streams.broker.tether": "streams.broker.child",
    "streams.cli.accrual_view": "streams.cli.views.accrual",
    "streams.cli.alerts": "streams.cli.commands.customers.alerts",
    "streams.cli.broker": "streams.cli.commands.operations.broker",
    "streams.cli.check": "streams.cli.commands.month_end.check",
    "streams.cli.check_view": "streams.cli.views.check",
    "streams.cli.console": "streams.output.console",
    "streams.cli.convert": "streams.cli.commands.pricing.convert",
    "streams.cli.demo": "streams.cli.commands.operations.demo",
    "streams.cli.file_pricing": "streams.offline.accruals",
    "streams.cli.listing": "streams.cli.views.listing",
    "streams.cli.price": "streams.cli.commands.pricing.price",
    "streams.cli.rejects": "streams.cli.commands.operations.rejects",
    "streams.cli.schedule_view": "streams.cli.views.schedule",
    "streams.cli.send": "streams.cli.commands.pricing.send",
    "streams.cli.serve": "streams.cli.commands.operations.serve",
    "streams.cli.show": "streams.cli.commands.pricing.show",
    "streams.cli.tariffs": "streams.cli.commands.pricing.tariffs",
    "streams.cli.tariffs_import": "streams.cli.commands.pricing.tariffs_import",
    "streams.cli.waiting": "streams.cli.commands.operations.waiting",
    "streams.cli.week_view": "streams.cli.views.week",
    "streams.customers": "streams.delivery.customers",
    "streams.delivery.courier": "streams.delivery.sender",
    "streams.delivery.desk": "streams.delivery.queue",
    "streams.delivery.guard": "streams.delivery.addresses",
    "streams.delivery.queues": "streams.delivery.due",
    "streams.feeds.api_replies": "streams.feeds.formats.api_replies",
    "streams.feeds.block": "streams.feeds.cells.block",
    "streams.feeds.clock": "streams.feeds.cells.clock",
    "streams.feeds.containers": "streams.feeds.formats.containers",
    "streams.feeds.dates": "streams.feeds.cells.dates",
    "streams.feeds.day_columns": "streams.feeds.tables.columns.days",
    "streams.feeds.evidence": "streams.feeds.tables.rows.evidence",
    "streams.feeds.fixed_rows": "streams.feeds.formats.fixed_rows",
    "streams.feeds.flows": "streams.feeds.formats.flows",
    "streams.feeds.header": "streams.feeds.tables.columns.header",
    "streams.feeds.heading": "streams.feeds.tables.columns.heading",
    "streams.feeds.json_reader": "streams.feeds.formats.json_reader",
    "streams.feeds.json_text": "streams.feeds.formats.json_text",
    "streams.feeds.labels": "streams.feeds.cells.labels",
    "streams.feeds.layout": "streams.feeds.tables.layout",
    "streams.feeds.messages": "models.messages",
    "streams.feeds.meter_columns": "streams.feeds.tables.columns.meters",
    "streams.feeds.mpan_cells": "streams.feeds.cells.mpans",
    "streams.feeds.numbers": "streams.feeds.cells.numbers",
    "streams.feeds.placement": "streams.feeds.tables.rows.placement",
    "streams.feeds.plain_csv": "streams.output.plain_csv",
    "streams.feeds.pricing": "streams.offline.batches",
    "streams.feeds.publisher": "streams.kafka.publisher",
    "streams.feeds.records": "streams.feeds.tables.records",
    "streams.feeds.row_channels": "streams.feeds.tables.rows.channels",
    "streams.feeds.row_meters": "streams.feeds.tables.rows.meters",
    "streams.feeds.row_times": "streams.feeds.tables.rows.times",
    "streams.feeds.sections": "streams.feeds.tables.rows.sections",
    "streams.feeds.spool": "streams.offline.spool",
    "streams.feeds.stark": "streams.feeds.formats.stark",
    "streams.feeds.table": "streams.feeds.tables.table",
    "streams.feeds.table_reader": "streams.feeds.tables.reader",
    "streams.feeds.text": "streams.feeds.cells.text",
    "streams.feeds.time_columns": "streams.feeds.tables.columns.times",
    "streams.feeds.titles": "streams.feeds.tables.columns.titles",
    "streams.feeds.value_columns": "streams.feeds.tables.columns.values",
    "streams.feeds.workbook": "streams.feeds.formats.workbook",
    "streams.gauges": "streams.web.gauges",
    "streams.intake.packer": "streams.intake.batcher",
    "streams.logs": "streams.monitoring.logs",
    "streams.metrics": "streams.monitoring.metrics",
    "streams.rejects.register": "streams.rejects.index",
    "streams.spreadsheet": "streams.output.spreadsheet",
    "streams.state": "streams.runtime.state",
    "streams.web.guard": "streams.web.identity.access",
    "tariffs.account": "tariffs.pricing.account",
    "tariffs.advice": "tariffs.analysis.advice",
    "tariffs.bill": "tariffs.pricing.bill",
    "tariffs.breakdown": "tariffs.analysis.breakdown",
    "tariffs.catalogue": "tariffs.schedules.catalogue",
    "tariffs.day_table": "tariffs.pricing.day_table",
    "tariffs.days": "tariffs.pricing.days",
    "tariffs.distributors": "tariffs.schedules.distributors",
    "tariffs.importer.adders": "tariffs.importer.sheets.adders",
    "tariffs.importer.annexes": "tariffs.importer.sheets.annexes",
    "tariffs.importer.archive": "tariffs.importer.cells.archive",
    "tariffs.importer.bands": "tariffs.importer.sheets.bands",
    "tariffs.importer.codes": "tariffs.importer.cells.codes",
    "tariffs.importer.day_phrases": "tariffs.importer.cells.day_phrases",
    "tariffs.importer.ehv": "tariffs.importer.sheets.ehv",
    "tariffs.importer.identity": "tariffs.importer.sheets.identity",
    "tariffs.importer.losses": "tariffs.importer.sheets.losses",
    "tariffs.importer.lv_hv": "tariffs.importer.sheets.lv_hv",
    "tariffs.importer.sheet": "tariffs.importer.cells.sheet",
    "tariffs.importer.sheet_xml": "tariffs.importer.cells.sheet_xml",
    "tariffs.importer.tables": "tariffs.importer.sheets.tables",
    "tariffs.importer.time_phrases": "tariffs.importer.cells.time_phrases",
    "tariffs.importer.values": "tariffs.importer.cells.values",
    "tariffs.lookup": "tariffs.schedules.lookup",
    "tariffs.measure": "tariffs.pricing.measure",
    "tariffs.plan": "tariffs.pricing.plan",
    "tariffs.planner": "tariffs.pricing.planner",
    "tariffs.plausibility": "tariffs.pricing.plausibility",
    "tariffs.portfolio": "tariffs.pricing.portfolio",
    "tariffs.rate_card": "tariffs.pricing.rate_card",
    "tariffs.revisions": "tariffs.pricing.revisions",
    "tariffs.schedule": "tariffs.schedules.schedule",
    "tariffs.schedule_index": "tariffs.schedules.index",
    "tariffs.shelf": "tariffs.schedules.shelf",
    "tariffs.storage": "tariffs.schedules.storage",
    "tariffs.timetable": "tariffs.schedules.timetable",
    "tariffs.usage": "tariffs.pricing.usage",
    "tariffs.what_if": "tariffs.analysis.what_if",
}

NAMES: dict[str, dict[str, str]] = {
    "streams.broker.child": {"Tethered": "ChildProcess"},
    "streams.delivery.addresses": {"Guard": "AddressFilter"},
    "streams.delivery.due": {"Queues": "DueIndex"},
    "streams.delivery.outbox": {"Carrier": "OutboxSender"},
    "streams.delivery.queue": {"Desk": "DeliveryQueue"},
    "streams.delivery.sender": {"Courier": "Sender"},
    "streams.feeds.tables.rows.leftovers": {"Leftovers": "UnusedColumns"},
    "streams.feeds.tables.rows.series": {"Judge": "SeriesValidator"},
    "streams.feeds.tables.table": {"Table": "InputTable"},
    "streams.intake.batcher": {"Packer": "Batcher"},
    "streams.kafka.topics": {"Layout": "TopicLayout"},
    "streams.offline.accruals": {"tell_warnings": "streams.cli.feed_files:tell_warnings"},
    "streams.rejects.index": {"Register": "RejectIndex"},
    "streams.runtime.internals": {"Group": "ConsumerGroup"},
    "streams.runtime.shard": {"Surroundings": "ShardContext"},
    "streams.web.identity.access": {"Guard": "AccessMiddleware"},
    "tariffs.importer.cells.sheet_xml": {"tamed": "sanitise_workbook"},
    "tariffs.importer.draft": {"Entry": "DraftTariff"},
    "tariffs.importer.sheets.tables": {"Table": "ChargesTable"},
    "tariffs.pricing.account": {"joined": "concat_reads"},
    "tariffs.pricing.billing.figures": {"Part": "LinePart"},
    "tariffs.pricing.billing.form": {"Form": "AccrualTemplate"},
    "tariffs.pricing.links": {"Ties": "LinkedMpans"},
    "tariffs.pricing.revisions": {"standing": "winning_revisions"},
    "tariffs.pricing.share": {"Share": "TotalsContribution"},
    "tariffs.schedules.catalogue": {"Entry": "CatalogueEntry"},
    "tariffs.schedules.shelf": {"Shelf": "ScheduleDirectory"},
}
"""By a module's present path: the names that it has lost, as `new` or as `other.module:new`."""


class _SameModule(Loader):
    """An old path gives the new module itself, so that patching either patches both."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MODULES[module.__name__])


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            if new := NAMES[self.name].get(name):
                return resolve_name(new) if ":" in new else getattr(module, new)
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find
        super().exec_module(module)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, _SameModule())
        if name in NAMES and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return None


sys.meta_path.insert(0, _Finder())
