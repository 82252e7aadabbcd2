"""The index folder changes under a running server: by updates, and by damage."""

import shutil
from unittest.mock import Mock

import psutil
import pytest
from served_corpus import Corpus, check_finds, documents, embeddings, eventually, http, metric

from vpdr.errors import Unavailable
from vpdr.index.building.update import update_index
from vpdr.index.signing import generate_key, sign_index
from vpdr.index.storage.files import DamagedFile
from vpdr.index.storage.folder import IndexFolder
from vpdr.service.server import serving
from vpdr.service.server.catalog import Catalog


def add(corpus, numbers, **options):
    digest = update_index(corpus.folder, add=documents(numbers), embeddings=embeddings(numbers), **options)
    return Corpus(corpus.folder, digest)


def open_codewords(pid):
    """A segment that is loaded twice would hold its file twice."""
    return sorted(
        (file.path, file.fd) for file in psutil.Process(pid).open_files() if file.path.endswith("score.code")
    )


def invert(path):
    with path.open("r+b") as file:
        data = file.read()
        file.seek(0)
        file.write(data.translate(bytes(range(255, -1, -1))))


def test_a_failed_load_is_logged_unless_the_server_is_stopping(copy, caplog):
    executor = Mock()
    running, stopping = (Catalog(IndexFolder(copy.folder), executor) for _ in range(2))
    executor.load.side_effect = Unavailable("no worker")
    stopping.close()
    stopping.refresh()
    assert "cannot serve" not in caplog.text
    running.refresh()
    assert "cannot serve" in caplog.text


def test_an_update_is_picked_up_and_the_previous_digest_lasts_for_its_time(copy):
    with (
        serving(copy.folder, workers=1) as server,
        copy.connect(server.url) as old,
        http(server.url) as client,
    ):
        held = open_codewords(server.compute_pid)
        updated = add(copy, [100, 101], delete=["d5"])
        with updated.connect(server.url) as new:  # at once: the server may not have seen it yet
            check_finds(new, 101)
            assert "d5" not in [hit.id for hit in new.search(embeddings([5])[0]).hits]
        check_finds(old, 5)
        assert client.get("/v1/manifest").content == updated.snapshot.encoded_manifest
        after = open_codewords(server.compute_pid)
        assert len(after) == len(held) + 1 and set(held) < set(after)

        last = add(updated, [102], keep=2)
        eventually(lambda: client.get(updated.path("segments/0/bitmaps")).status_code == 404)
        with last.connect(server.url) as searcher:
            check_finds(searcher, 102)
        check_finds(old, 5)


def test_a_compaction_frees_the_old_segments(copy):
    with serving(copy.folder, workers=1) as server, http(server.url) as client:
        held = psutil.Process(server.compute_pid).num_fds()
        compacted = Corpus(
            copy.folder, update_index(copy.folder, delete=[f"d{n}" for n in range(70)], compact=True, keep=0)
        )
        with compacted.connect(server.url) as searcher:
            check_finds(searcher, 99)
        eventually(lambda: metric(client, "vpdr_digests") == 1)
        eventually(lambda: psutil.Process(server.compute_pid).num_fds() < held)
        assert client.post(copy.path("score"), content=b"").status_code == 404


def test_a_server_starts_with_the_previous_digests_and_sees_a_new_statement(copy, tmp_path):
    updated = add(copy, [100])
    with serving(copy.folder, workers=1) as server, http(server.url) as client:
        with copy.connect(server.url) as old:
            check_finds(old, 1)
        generate_key(tmp_path / "key")
        sign_index(copy.folder, tmp_path / "key", "corpus", digest=updated.digest)
        assert client.get("/v1/statement").content == updated.snapshot.folder.statement()


def test_a_damaged_update_is_named_and_the_old_digest_goes_on(copy, tmp_path, caplog):
    staged = add(Corpus(shutil.copytree(copy.folder, tmp_path / "staged"), copy.digest), [100])
    invert(damaged := staged.snapshot.segments[-1].path / "score.matrix")
    with serving(copy.folder, workers=1) as server, copy.connect(server.url) as searcher:
        for part in "manifests", "bitmaps", "segments":
            for path in (staged.folder / part).iterdir():
                if not (copy.folder / part / path.name).exists():
                    path.rename(copy.folder / part / path.name)
        (staged.folder / "index.json").replace(copy.folder / "index.json")
        eventually(lambda: f"{damaged.parent.name}/score.matrix is corrupted" in caplog.text)
        assert server.digest == copy.digest
        check_finds(searcher, 8)


@pytest.mark.parametrize("name", ["score.matrix", "fetch.hint", "fetch.code"])
def test_a_damaged_file_stops_the_start_by_name(copy, name):
    path = copy.snapshot.segments[1].path / name
    if name.endswith("code"):
        path.write_bytes(path.read_bytes()[:-1])
    else:
        invert(path)
    children = psutil.Process().children()
    with (
        pytest.raises(DamagedFile, match=f"{path} is (corrupted|truncated)"),
        serving(copy.folder, workers=1),
    ):
        pass
    assert not [
        child
        for child in psutil.Process().children()
        if child not in children and "spawn_main" in child.cmdline()[-2]
    ]


def test_damage_while_serving_is_named_in_the_log_only(copy, caplog):
    first, _, last = (segment.path / "score.code" for segment in copy.snapshot.segments)
    with (
        serving(copy.folder, workers=1) as server,
        copy.connect(server.url) as searcher,
        http(server.url) as client,
    ):
        invert(last)  # found when the reply has begun
        with pytest.raises(Unavailable):
            check_finds(searcher, 1)
        invert(first)
        response = client.post(copy.path("score"), content=copy.request("score"))
        assert response.status_code == 503 and "score.code" not in response.text
    assert f"{first} is corrupted" in caplog.text and f"{last} is corrupted" in caplog.text
