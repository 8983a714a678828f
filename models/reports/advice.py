"""Defines the advice on what a site could have saved."""

from decimal import Decimal
from typing import Literal

from pydantic import BaseModel, Field


class Suggestion(BaseModel):
    """One change that could save money, priced by itself.

    The savings of different suggestions overlap, so they cannot be added together.
    """

    kind: Literal["mic", "power_factor", "peak_shift", "residual_band"]
    message: str
    saving_gbp: Decimal = Field(
        description="Over the months used, excluding VAT. For `mic` it is that of the cheapest "
        "MIC, which demand may exceed: the one to act on is `covering_mic_kva`."
    )
    limits: list[str] = Field(description="What to know before acting on it.")
    current_mic_kva: Decimal | None = None
    cheapest_mic_kva: Decimal | None = None
    covering_mic_kva: Decimal | None = Field(
        default=None, description="The least MIC that no half hour exceeded."
    )
    covering_saving_gbp: Decimal | None = Field(
        default=None, description="What that one would have saved; negative if it costs more."
    )
    moved_kwh: Decimal | None = None
    current_band: int | None = Field(default=None, description="The tariff's residual band.")
    lower_band: int | None = Field(default=None, description="The band that the site's size is in.")
    yearly_saving_gbp: Decimal | None = Field(
        default=None, description="On that band, for a whole year at the latest month's rates."
    )


class Advice(BaseModel):
    """Suggestions from a site's own reads. Any that cannot apply to its tariff are left out."""

    mpan: str
    months: list[str] = Field(description="The months that were repriced.")
    items: list[Suggestion]
    limits: list[str] = Field(description="The caveats that apply to every suggestion.")
