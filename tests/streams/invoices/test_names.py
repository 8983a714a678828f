import pytest

from models.errors import InputError
from streams.invoices.names import charges_in, parse_month


@pytest.mark.parametrize(
    ("charge", "names"),
    [
        ("exceeded_capacity", ["Availability Exceeded", "Excess MIC", "Capacity overrun"]),
        ("capacity", ["Available capacity", "DUoS Cap", "Capacity (p/kVA/day)"]),
        ("reactive", ["Excess reactive power", "kVAr charge"]),
        ("day", ["Day units"]),
        ("total", ["Net total", "Invoice total", "Sub-total"]),
    ],
)
def test_charges(charge, names):
    assert [charges_in(name) for name in names] == [[charge]] * len(names)


@pytest.mark.parametrize(
    "name",
    [
        "Service charge per day",
        "MOP standing charge",
        "Data collection fixed fee",
        "Capacity Mkt",
        "Triad kVA",
        "Green energy premium",
    ],
)
def test_the_rest_of_a_supplier_bill_is_not_taken_for_duos(name):
    with pytest.raises(InputError, match="not a DUoS charge"):
        charges_in(name)


@pytest.mark.parametrize(
    "text",
    [
        "Oct '21",
        "October, 2021",
        "Oct. 2021",
        "01/10/2021-31/10/2021",
        "01/10/2021 to 01/11/2021",
        "1-31 Oct 2021",
        "1 Oct - 31 Oct 2021",
        "01-Oct-21",
    ],
)
def test_months(text):
    assert str(parse_month(text, "dmy")) == "2021-10"


@pytest.mark.parametrize(
    "text", ["15 Sep - 14 Oct 2021", "15/10/2021-14/11/2021", "21-Oct", "1/10/2021 to 30/9/2021"]
)
def test_what_is_not_one_month(text):
    with pytest.raises(InputError, match="not one month"):
        parse_month(text, "dmy")


@pytest.mark.parametrize("form", ["DUoS Unit Rate {}", "Unit Charge {}", "Distribution rate {}"])
def test_numbered_bands(form):
    one, two, three = (charges_in(form.format(number)) for number in (1, 2, 3))
    assert (one[:2], two[:2], three) == (["red", "black"], ["amber", "yellow"], ["green"])
