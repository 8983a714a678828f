"""An alert's heading, for people."""

from models.alert import Alert

_TITLES = {
    "capacity_near": "Near capacity",
    "capacity_exceeded": "Capacity exceeded",
    "budget": "Budget threshold reached",
    "budget_forecast": "Forecast over budget",
    "reactive": "Reactive power charge",
    "peak_band": "High peak-band use",
    "data_gap": "Reads missing",
    "restated": "Month restated",
    "test": "Test alert",
}


def heading(alert: Alert) -> str:
    """One line. It includes the site's name, which is a user's text."""
    title = _TITLES[alert.kind] + (" (withdrawn)" if alert.status == "resolved" else "")
    if alert.kind == "test":
        return title
    site = f"{alert.site_name}, MPAN {alert.mpan}" if alert.site_name else f"MPAN {alert.mpan}"
    return "".join(each if each.isprintable() else " " for each in f"{title}: {site}")
