"""The simulated sites. Their names and MPANs are made up; their tariffs are the West Midlands'."""

from dataclasses import dataclass

from models.mpan import check_digit
from models.site import Site, Term
from streams.demo import shapes

DISTRIBUTOR = "14"


@dataclass(frozen=True)
class SimulatedSite:
    """A site's registration, with the figures from which its load is simulated."""

    site: Site
    shape: shapes.Shape
    peak_kw: float
    scatter: float
    """How far a half hour may stray from the shape, as a fraction."""
    power_factor: float | None = None
    """This is None for a meter that records no reactive energy."""

    @property
    def exports(self) -> bool:
        return self.site.terms[0].mec_kva is not None


_SCHOOL_BUDGETS = (500, 460, 480, 440, 430, 410, 420, 420, 440, 470, 480, 500)


def _site(
    number: int, name: str, llfc: str, budget: int | tuple[int, ...] | None = None, **kva: int
) -> Site:
    """Build a site with a made-up MPAN. `budget` is pounds a month, or twelve such amounts."""
    stem = f"{DISTRIBUTOR}9{number:09d}"
    return Site.model_validate(
        {
            "mpan": stem + check_digit(stem),
            "name": name,
            "customer": "demo",
            "budgets_gbp" if isinstance(budget, tuple) else "budget_gbp": budget,
            "terms": [Term.model_validate({"llfc": llfc, **kva})],
        }
    )


FACTORY = SimulatedSite(
    site=_site(1, "Mill Road Forge", llfc="L04", budget=3000, mic_kva=400),
    shape=shapes.factory,
    peak_kw=240,
    scatter=0.06,
    power_factor=0.8,
)
PORTFOLIO = (
    FACTORY,
    SimulatedSite(
        site=_site(2, "Canal Wharf Offices", llfc="L02", budget=1100, mic_kva=120),
        shape=shapes.office,
        peak_kw=98,
        scatter=0.05,
        power_factor=0.97,
    ),
    SimulatedSite(
        site=_site(3, "Oakfield School", llfc="127", budget=_SCHOOL_BUDGETS, mic_kva=80),
        shape=shapes.school,
        peak_kw=48,
        scatter=0.1,
        power_factor=0.96,
    ),
    SimulatedSite(
        site=_site(4, "Beacon Hill Turbine", llfc="571", mec_kva=250),
        shape=shapes.wind,
        peak_kw=180,
        scatter=0.08,
        power_factor=0.99,
    ),
    SimulatedSite(
        site=_site(5, "High Street Lighting", llfc="095"),
        shape=shapes.street_lights,
        peak_kw=14,
        scatter=0.01,
    ),
    SimulatedSite(
        site=_site(6, "3 Orchard Close", llfc="001"), shape=shapes.home, peak_kw=1.1, scatter=0.45
    ),
    SimulatedSite(
        site=_site(7, "18 Station Terrace", llfc="001"),
        shape=shapes.home,
        peak_kw=0.7,
        scatter=0.45,
    ),
    SimulatedSite(
        site=_site(8, "The Old Dairy", llfc="001"), shape=shapes.home, peak_kw=2.4, scatter=0.35
    ),
)
