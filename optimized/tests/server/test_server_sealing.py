"""A sealed index over HTTP: its keys, what a seat is charged, and what it is told when it has run out."""

import logging
import shutil
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest
from index_kit import vpdr as command
from served_corpus import (
    Corpus,
    check_finds,
    documents,
    embedding,
    embeddings,
    eventually,
    http,
    metric,
    serve_command,
)

import vpdr
from vpdr.index.storage.keys import generate_seal_key
from vpdr.protocol.sealing import group
from vpdr.protocol.sealing.rider import KeyRequest
from vpdr.service.server import serving


def make_key(path):
    generate_seal_key(path)
    return path


@pytest.fixture(scope="module")
def key(tmp_path_factory):
    return make_key(tmp_path_factory.mktemp("keys") / "seal.key")


@pytest.fixture(scope="module")
def sealed(tmp_path_factory, key):
    return Corpus.build(tmp_path_factory.mktemp("served") / "sealed", 60, seal=key)


@pytest.fixture(scope="module")
def server(sealed, key, limits, tmp_path_factory):
    """Each test has seats of its own."""
    tokens = tmp_path_factory.mktemp("seats") / "tokens"
    tokens.write_text("usual\nsmall quota=2\nfree quota=unlimited\nrepeats\nclumsy quota=1\n")
    with serving(sealed.folder, seal=key, tokens=tokens, quota=7, workers=1, limits=limits) as running:
        yield running


def seat(server, token):
    return http(server.url, headers={"authorization": f"Bearer {token}"})


def rider(sealed, count):
    return KeyRequest(sealed.snapshot.manifest.seal, [bytes(36)] * count).rider


def test_each_seat_has_its_own_quota_and_hears_when_it_renews(sealed, server):
    with seat(server, "free") as operator:
        before = metric(operator, "vpdr_quota_documents_total")
        for token, paid in ("usual", [3, 4]), ("small", [2]):
            with sealed.connect(server.url, token=token) as searcher:
                for k in paid:
                    check_finds(searcher, 50, k)
                with pytest.raises(vpdr.QuotaExhausted, match="is used up, and renews at") as caught:
                    searcher.search(embedding(0), 1)
            assert timedelta(minutes=-1) < caught.value.renews - datetime.now(UTC) <= timedelta(days=1)
        with sealed.connect(server.url, token="free") as searcher:
            check_finds(searcher, 7, 10)
        assert metric(operator, "vpdr_quota_documents_total") == before + 9
        assert not any(token in operator.get("/metrics").text for token in ("usual", "small"))


def test_a_seat_pays_for_elements_not_columns_and_only_once_for_the_same_bytes(sealed, server):
    request = sealed.request("fetch", 9)
    with seat(server, "repeats") as client:
        post = partial(client.post, sealed.path("fetch"))
        paid = request + rider(sealed, 7)
        first, again = post(content=paid), post(content=paid)
        assert (first.status_code, again.content) == (200, first.content)
        refused = post(content=request + rider(sealed, 1))
    assert (refused.status_code, refused.text.partition(":")[0]) == (429, "quota.exhausted")


def test_a_bad_rider_costs_nothing_and_gets_nothing(sealed, server):
    request = sealed.request("fetch")
    with seat(server, "clumsy") as client:
        post = partial(client.post, sealed.path("fetch"))
        for bad, check in [
            (b"", "decode.length"),
            (rider(sealed, 2), "request.batch"),
            (b"\1\0" + group.IDENTITY, "seal.element"),
        ]:
            reply = post(content=request + bad)
            assert (reply.status_code, reply.text.partition(":")[0]) == (400, check)
        assert post(content=request + rider(sealed, 1)).status_code == 200


@pytest.mark.slow
def test_the_count_survives_a_kill_and_the_log_holds_no_secret(sealed, key, tmp_path):
    tokens = tmp_path / "tokens"
    tokens.write_text("a-secret-token\n")
    np.save(tmp_path / "question.npy", embedding(5))
    search = "--digest", sealed.digest, "--token-file", tokens, "--vector", tmp_path / "question.npy", "-k", 3
    serve = sealed.folder, "--seal", key, "--tokens", tokens, "--quota", 5, "--workers", 1
    with serve_command(*serve, log=tmp_path / "first.log") as (_, url):  # it ends with SIGKILL
        assert "Passage number 0005." in command("search", url, *search).output
    with serve_command(*serve, log=tmp_path / "second.log") as (_, url):
        refused = command("search", url, *search)
    assert (refused.exit_code, refused.stdout) == (4, "")
    assert "2 left of its 5 documents" in refused.stderr
    secret = key.read_bytes().partition(b":")[2].strip()
    for name in "first.log", "second.log", "tokens.ledger":
        written = (tmp_path / name).read_bytes()
        assert written
        assert not any(each in written for each in (secret, bytes.fromhex(secret.decode()), b"a-secret"))


def test_a_missing_wrong_or_needless_key_is_refused_before_any_worker(
    sealed, corpus, key, tmp_path, monkeypatch
):
    monkeypatch.delattr("vpdr.service.server.running._start_executor")
    other = make_key(tmp_path / "other")
    for folder, seal, message in [
        (sealed.folder, None, "sealed is sealed: give its key with --seal"),
        (sealed.folder, other, "sealed with another key"),
        (sealed.folder, tmp_path / "absent", "absent: No such file"),
        (sealed.folder, [key, other], "no index here is sealed with .*other"),
        (corpus.folder, key, "no index here is sealed with .*seal.key"),
    ]:
        with pytest.raises(vpdr.InputError, match=message), serving(folder, seal=seal):
            pass


@pytest.mark.parametrize(("quota", "is_warned"), [(None, True), (5, False)])
def test_a_seat_that_was_left_without_a_quota_is_warned_of(
    sealed, key, limits, tmp_path, caplog, quota, is_warned
):
    tokens = tmp_path / "tokens"
    tokens.write_text("counted quota=2\nforgotten\n")
    with serving(sealed.folder, seal=key, tokens=tokens, quota=quota, workers=1, limits=limits):
        assert ("1 seat without a quota can open every sealed document" in caplog.text) == is_warned


def test_several_corpora_find_their_keys_and_follow_only_updates_under_them(
    sealed, corpus, key, limits, tmp_path, caplog
):
    other = make_key(tmp_path / "other")
    second = Corpus.build(tmp_path / "second", 10, seal=other)
    twin = shutil.copytree(sealed.folder, tmp_path / "twin")
    folders = [sealed.folder, corpus.folder, second.folder, twin]
    caplog.set_level(logging.WARNING)
    with serving(folders, seal=[other, key], workers=1, limits=limits) as running:
        assert "twin share a seal key" in caplog.text
        assert "a client can open every sealed document" in caplog.text
        for each in sealed, corpus, second:
            with each.connect(running.urls[each.folder.name]) as searcher:
                check_finds(searcher, 7)

        added = {"add": documents([77]), "embeddings": embeddings([77])}
        updated = Corpus(second.folder, vpdr.update_index(second.folder, **added, seal=other, workers=1))
        with updated.connect(running.urls["second"]) as searcher:
            check_finds(searcher, 77)

        shutil.copytree(corpus.folder, twin, dirs_exist_ok=True)
        eventually(lambda: "twin is not sealed" in caplog.text)
        assert running.digests["twin"] == sealed.digest
