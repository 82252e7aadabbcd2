"""The benchmark's results as the tables of docs/performance.md."""

from collections.abc import Callable, Iterable, Sequence

from vpdr_evaluation.bench.phases import PHASES, PROJECTED_CORES
from vpdr_evaluation.bench.sizing import projections
from vpdr_evaluation.results import Figures, Measurement
from vpdr_evaluation.tables import MISSING, Table

Columns = dict[str, Callable[[Figures], str]]


def seconds(value: float) -> str:
    if value >= 1:
        return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f} s"
    return f"{1000 * value:.{1 if value < 0.01 else 0}f} ms"


def size(value: float) -> str:
    return f"{value / 1e9:.1f} GB" if value >= 1e9 else f"{value / 1e6:.{1 if value < 1e8 else 0}f} MB"


def _time(name: str) -> Callable[[Figures], str]:
    return lambda row: seconds(row[name])


def _size(name: str) -> Callable[[Figures], str]:
    return lambda row: size(row[name])


def _ratio(above: str, below: str) -> Callable[[Figures], str]:
    return lambda row: f"{row[above] / row[below]:.2f}"


def proof_overhead(row: Figures) -> str:
    """The server's time with its proofs, over its time without."""
    products, proofs = (row[f"score_{phase}"] + row[f"fetch_{phase}"] for phase in ("product", "prove"))
    return f"{(products + proofs) / products:.1f}"


def table(title: str, columns: Columns, rows: Iterable[Figures], note: str = "") -> Table:
    def cell(row: Figures, show: Callable[[Figures], str]) -> str:
        try:
            return show(row)
        except KeyError:  # that part of the benchmark was left out
            return MISSING

    return Table(title, list(columns), [[cell(row, show) for show in columns.values()] for row in rows], note)


CHUNKS: Columns = {"Chunks": lambda row: f"{row['chunks']:,}"}
_TEXT: Columns = {"Text": lambda row: str(row["text"])}
_K: Columns = {"k": lambda row: str(row["k"])}
_QUERY: Columns = {
    "Query": _time("seconds"),
    "Server": _time("server_seconds"),
    "Client and HTTP": _time("client_seconds"),
    "Up": _size("bytes_up"),
    "Down": _size("bytes_down"),
}
_BUILD: Columns = {
    "Hints, once": _size("hint_bytes"),
    "Build": _time("build_seconds"),
    "Disk": _size("disk_bytes"),
}
_CLIENT: Columns = {"Client memory": _size("client_memory"), "`vpdr search`": _time("process_seconds")}


def _both_rounds(phase: str) -> Callable[[Figures], str]:
    return lambda row: " + ".join(f"{1000 * row[f'{round_}_{phase}']:.0f}" for round_ in ("score", "fetch"))


def _tuned(rows: Sequence[Figures]) -> list[Table]:
    top_one = [row for row in rows if row["k"] == 1]
    peers: Columns = {
        "Scan": _time("scan_seconds"),
        "Server / scan": lambda row: f"{row['server_scans']:.1f}",
    }
    memory: Columns = {"Build memory": _size("build_memory"), "Server memory": _size("server_memory")}
    phases = {phase.capitalize(): _both_rounds(phase) for phase in PHASES}
    workers: Columns = {
        "Server: one / all": lambda row: f"{row['server_speedup']:.2f}",
        "Query: one / all": lambda row: f"{row['query_speedup']:.2f}",
        "Build: one / all": _ratio("one_worker_build_seconds", "build_seconds"),
        "Control: one / all": lambda row: f"{row['hashing_speedup']:.2f}",
        "Serial share": lambda row: f"{100 * row['serial_share']:.0f}%",
        f"Server on {PROJECTED_CORES} cores (projection)": _time("projected_seconds"),
    }
    return [
        table("A warm query over HTTP", CHUNKS | _TEXT | _K | _QUERY | _CLIENT, rows),
        table("Against a scan in the clear, k = 1", CHUNKS | peers, top_one),
        table("Building and serving", CHUNKS | _TEXT | _BUILD | memory, top_one),
        table(
            "Phases in ms, scores + fetch",
            CHUNKS | _K | phases | {"With proof / without": proof_overhead},
            rows,
        ),
        table(
            "One worker against all, k = 1",
            CHUNKS | workers,
            [row for row in top_one if "serial_share" in row],
        ),
    ]


def _against_format_1(show: Callable[[float], str], *summed: str) -> Callable[[Figures], str]:
    def cell(row: Figures) -> str:
        new = sum(row[name] for name in summed)
        old = sum(row[f"format1_{name}"] for name in summed)
        return f"{show(new)} / {show(old)} = {new / old:.2f}"

    return cell


def _formats(rows: Sequence[Figures]) -> list[Table]:
    sizes: Columns = {
        "Disk": _against_format_1(size, "disk_bytes"),
        f"Traffic, k = {rows[0]['k']}": _against_format_1(size, "bytes_up", "bytes_down"),
        "Hints, once": _against_format_1(size, "hint_bytes"),
    }
    times: Columns = {
        "Build": _against_format_1(seconds, "build_seconds"),
        "Server": _against_format_1(seconds, "server_seconds"),
        f"Query, k = {rows[0]['k']}": _against_format_1(seconds, "seconds"),
    }
    return [
        table("Format 2 / format 1: bytes", CHUNKS | _TEXT | sizes, rows),
        table("Format 2 / format 1: time", CHUNKS | _TEXT | times, rows),
    ]


def _paper(rows: Sequence[Figures]) -> list[Table]:
    bits: Columns = {"Bits": lambda row: str(row["bits"])}
    return [table("The paper profile, k = 1", CHUNKS | _TEXT | bits | _QUERY | _BUILD, rows)]


def _segments(rows: Sequence[Figures]) -> list[Table]:
    count: Columns = {"Segments": lambda row: str(row["segments"])}
    hints: Columns = {"Hints, once": _size("hint_bytes")}
    memory: Columns = {"Client memory": _size("client_memory")}
    query = {name: _QUERY[name] for name in ("Query", "Up", "Down")}
    return [
        table(f"More segments, k = {rows[0]['k']}", count | CHUNKS | _TEXT | query | hints | memory, rows)
    ]


def _layers(rows: Sequence[Figures]) -> list[Table]:
    columns: Columns = {
        "Layer": lambda row: row["layer"],
        "Reference": _time("reference"),
        "Optimized": _time("optimized"),
        "Ratio": lambda row: f"{row['reference'] / row['optimized']:,.0f}",
    }
    return [table("Optimized against reference, one thread", columns, rows)]


def _tenseal(rows: Sequence[Figures]) -> list[Table]:
    columns: Columns = {
        "Ring degree": lambda row: f"{row['degree']:,}",
        "Rows": lambda row: f"{row['rows']:,}",
        "Server": _time("seconds"),
        "For 1,000 rows": lambda row: seconds(1000 * row["seconds"] / row["rows"]),
        "Largest error": lambda row: f"{row['largest_error']:.0e}",
    }
    return [table("TenSEAL's CKKS `mm`: scores only, with no proof", columns, rows)]


def _sizing(result: Measurement) -> list[Table]:
    columns: Columns = {
        "Nodes": lambda row: str(row["nodes"]),
        "Memory": _size("memory"),
        "Disk": _size("disk"),
        "Latency": _time("latency"),
        "Hints, once": _size("hints"),
        "Traffic": _size("traffic"),
        "Dollars a query": lambda row: f"{row['dollars']:.4f}",
    }
    return [table("Sizing at k = 5 (a projection)", CHUNKS | columns, projections(result))]


_BY_PART = {
    "tuned": _tuned,
    "formats": _formats,
    "paper": _paper,
    "segments": _segments,
    "layers": _layers,
    "tenseal": _tenseal,
}


def tables(results: Sequence[Measurement]) -> list[Table]:
    made = [
        each
        for result in results
        for each in (*_BY_PART[result.subject["part"]](result.rows), *_sizing(result))
    ]
    return [each for each in made if each.rows]
