"""Reading lists, honest and hostile, and fusing them with the dense scores. Nothing here may fail."""

from collections.abc import Iterator

from vpdr_reference.extensions.keywords import LEVEL, key_of
from vpdr_reference.notation import ceil_div, join
from vpdr_reference.records import Packing, to_cells

from ..case import Case, Json, case, ints, some_ints

LAYER, FORMAT, EXTENSIONS = "keywords", 2, ["keywords"]
KEY, OTHER = key_of("warfarin"), key_of("sea")


def head(key: int, count: int) -> list[int]:
    return [key % LEVEL, key // LEVEL, count - 1]


def part(scores: list[int], *columns: list[int], deleted: str = "", cell_bytes: int = 3) -> Json:
    """A segment's scores, and a column of these entries for each key."""
    data = [b"".join(x.to_bytes(3, "little") for x in column) for column in columns]
    packing = Packing(ceil_div(max(map(len, data), default=1), cell_bytes), cell_bytes, 1)
    cells = [ints(join(to_cells([each], packing.cells, packing.cell_bytes))) for each in data]
    return {
        "scores": ints(scores),
        "deleted": deleted or "0" * len(scores),
        "packing": packing,
        "columns": cells,
    }


def cases() -> Iterator[Case]:
    def fuse(
        name: str,
        comment: str,
        *segments: Json,
        keys: tuple[int, ...] = (KEY,),
        longest: int = 3,
        multiple: int = 256,
    ) -> Case:
        return case(
            "keywords.fuse", name, comment, segments=segments, keys=keys, longest=longest, multiple=multiple
        )

    # The deviation is 1000, a count of 1 has the rarity 832 - 384, and the unit is 26000.
    scores, one = [1000, -1000, 1000, -1000], [*head(KEY, 1), 7 * LEVEL + 1]
    gained = ints([1000, -1000 + (26000 * 448 * 7 >> 16), 1000, -1000])
    for size in (1, 2, 3):
        column = [*head(OTHER, 9), 3 * LEVEL, *one, *head(5, 1), 15 * LEVEL + 2]
        made = fuse(f"cell-{size}", "A list between two others.", part(scores, column, cell_bytes=size))
        yield made.anchored(fused=gained)
    yield fuse("no-keys", "A question with no term.", part(scores), keys=(), multiple=0).anchored(
        fused=ints(scores)
    )
    first = part(
        [5, 900, -70], [*head(KEY, 2), LEVEL, 9 * LEVEL + 2], [*head(OTHER, 3), 4 * LEVEL + 2], deleted="010"
    )
    second = part([40, 41], [*head(KEY, 1), 15 * LEVEL + 1], [0], cell_bytes=2)
    yield fuse(
        "segments", "Counts add up, and a deleted score is left out.", first, second, keys=(KEY, OTHER)
    ).flagged("Segments")
    for name, comment, column in (
        ("absent", "The key is not there.", [*head(OTHER, 1), 7 * LEVEL]),
        ("half-low", "Only the key's low half matches.", [*head(KEY ^ 2**39, 1), 7 * LEVEL]),
        ("half-high", "Only its high half matches.", [*head(KEY ^ 1, 1), 7 * LEVEL]),
        ("head-cut", "The column ends in the head.", head(KEY, 1)[:2]),
        ("no-postings", "The column ends with the head.", [0, *head(KEY, 1)]),
        ("head-as-postings", "The key's halves have a level.", [x + LEVEL for x in one]),
        ("past-the-chunks", "Postings name no chunk.", [*head(KEY, 1), 7 * LEVEL + 4, 2**24 - 1]),
    ):
        yield fuse(name, comment, part(scores, column)).anchored(fused=ints(scores)).flagged("HostileData")
    for name, comment, column in (
        ("second-list", "Only the first list of a key counts.", [*one, *head(KEY, 1), 9 * LEVEL]),
        ("after-a-gap", "A posting after an entry of level 0 does not count.", [*one, 0, 9 * LEVEL]),
        ("below-level-1", "The greatest entry of level 0 ends a list.", [*one, LEVEL - 1, 9 * LEVEL]),
        (
            "past-longest",
            "Entries that name no chunk use up `longest`.",
            [*one, LEVEL + 8, LEVEL + 9, 9 * LEVEL],
        ),
        (
            "repeated",
            "A chunk that is listed twice counts twice.",
            [*head(KEY, 1), 3 * LEVEL + 1, 4 * LEVEL + 1],
        ),
        ("count-with-level", "A count's high bits are ignored.", [*one[:2], 5 * LEVEL, one[3]]),
    ):
        yield fuse(name, comment, part(scores, column)).anchored(fused=gained).flagged("HostileData")
    flood = [*head(KEY, 1), *[15 * LEVEL] * 1024]
    for name, comment, given in (
        (
            "count-too-large",
            "A count above the number of chunks.",
            part(scores, [*head(KEY, LEVEL), 7 * LEVEL]),
        ),
        ("all-tied", "The deviation is taken as 1.", part([3] * 4, one)),
        ("none-live", "No chunk is live.", part(scores, one, deleted="1111")),
        ("bm25-clamped", "One chunk is listed 1,024 times.", part([1, -1, 1, -1], flood)),
        ("all-clamped", "The scores are extreme too.", part([2**31 - 1, -(2**31)] * 2, flood)),
        (
            "wide-sums",
            "The sum of the squares needs more than 64 bits.",
            part([2**27, 5 - 2**27] * 600, [*head(KEY, 1200), LEVEL]),
        ),
    ):
        multiple = 1 if name == "wide-sums" else 4096
        yield fuse(name, comment, given, longest=1024, multiple=multiple).flagged("HostileData")
    seeded = part(
        scores * 3,
        [*head(KEY, 2), *(level * LEVEL + level % 12 for level in range(1, 16))],
        deleted="010" * 4,
    )
    seeded["scores"] = some_ints(12, 2**22, "scores")
    yield fuse("accumulated", "Seeded scores.", seeded, longest=15, multiple=77).accumulated(200)
