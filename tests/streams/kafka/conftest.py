import pytest


@pytest.fixture
def own_fields(settings):
    """What keeps a test apart from the others, to go with another broker's settings."""
    names = "prefix", "data_dir", "tariff_dir", "port", "partitions"
    return {name: getattr(settings, name) for name in names}


@pytest.fixture
def policed(secure_kafka, own_fields):
    """Settings for a user to whom `secure_kafka.denying` applies."""
    return secure_kafka.settings("SASL_PLAINTEXT", "PLAIN", **own_fields)
