"""What a month's estimate draws on. It is midday on Wednesday 20 June."""

from tests.support.data.pricing import at, days_of, mpan, read, site

MEMBER = {"llfc": "2", "billed_with": mpan(1)}


def test_a_silent_member_is_estimated_from_its_own_last_month(rig):
    rig.advance(at("07-01 06:00"))
    rig.register(site(1, mic_kva=2000), site(2, terms=[MEMBER]))
    rig.read(*days_of(1, "05-01", 61, 10), *days_of(2, "05-01", 31, 500))
    accrual = rig.accrual(1)
    # June has 21 weekdays and 9 others, so a flat kWh costs 21 x 123p + 9 x 48p = £30.15.
    # The daily charges are 30 x (£1 + 2,000 x 5p) = £3,030.
    assert accrual["total_gbp"] == "3331.50"
    assert accrual["estimated_gbp"] == "18406.50"  # 500 x £30.15 more


def test_a_correction_reaches_a_silent_month_although_the_last_day_is_unchanged(rig):
    last_day = read(1, "05-31 00:00", [40] * 47 + [9_000_000], ri=[0] * 48)  # one value is held
    rig.register(site(1))
    for kwh in (10, 40):
        rig.advance(minutes=1)
        rig.read(*days_of(1, "05-01", 30, kwh), last_day)
    rig.advance(at("07-01 06:00"))
    # 40 x £30.15, as above, and 30 x (£1 + 100 x 5p).
    assert rig.accrual(1)["estimated_gbp"] == "1386.00"
