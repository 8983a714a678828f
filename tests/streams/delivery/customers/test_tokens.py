import hashlib

import pytest

from models.api.access import TokenRequest
from models.errors import InputError
from streams.runtime.state import pack
from tests.support.customers import customers_of, write
from tests.support.topics import consume


async def test_only_an_editors_token_is_where_a_format_1_worker_looks(settings):
    async with customers_of(settings) as customers:
        for role in ("viewer", "manager"):
            await customers.issue_token("acme", role)
        editor = await customers.issue_token("acme")
    read_by_it = (b"token", b"destinations")
    found = [(k, v) for k, v in consume(settings, "customers") if k.split(b"/")[0] in read_by_it]
    assert found == [(b"token/acme", pack(hashlib.sha256(editor.encode()).digest()))]


async def test_with_editors_turned_off_none_is_issued(settings):
    async with customers_of(settings) as on, customers_of(settings, editor_tokens=False) as off:
        token = await on.issue_token("acme")
        await off.catch_up()
        assert off.find_token(token).role == "editor"
        with pytest.raises(InputError, match="ask for role=manager"):
            await off.issue_token("acme")
        await off.revoke_token("acme", "editor")
        assert off.find_token(token) is None


async def test_a_customer_that_a_format_1_worker_deletes_loses_every_token_for_good(settings):
    async with customers_of(settings) as customers:
        token = await customers.issue_token("acme", "manager")
        await customers.create_token(
            TokenRequest(name="Facilities", role="viewer", customer="acme"), "operator"
        )
        for key in ("token/acme", "destinations/acme"):
            await write(settings, key, None)
        await customers.catch_up()
        assert (customers.find_token(token), customers.tokens(), customers.names()) == (
            None,
            [],
            [],
        )
        await customers.repair()
    after_compaction = dict(consume(settings, "customers"))
    assert len(after_compaction) == 4 and not any(after_compaction.values())
