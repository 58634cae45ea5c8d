"""Finds the other files of an SMPS program."""

import re
from contextlib import suppress
from pathlib import Path

from lagrelax import Source

_SUFFIXES = {
    "core": ("cor", "core", "mps"),
    "time": ("tim", "time"),
    "stochastic": ("sto", "stoch"),
}
_NAME = re.compile(r"(.*?)(?:\.(\w+))??(\.gz|\.bz2|\.xz)?", re.IGNORECASE | re.DOTALL)
_FIRST_WORD = re.compile(rb"(?:\s|\*[^\n]*)*+(\w+)\s")
_KINDS = dict.fromkeys((b"NAME", b"ROWS", b"OBJSENSE", b"OBJNAME"), "core")
_KINDS |= {b"TIME": "time", b"PERIODS": "time", b"STOCH": "stochastic"}
_SECTIONS = re.compile(rb"^[ \t]*(?:(PERIODS)|SCENARIOS|INDEP|BLOCKS)\b", re.I | re.MULTILINE)
_LONGEST_LIST = 10_000


def has_suffix(name: str) -> bool:
    return _parts(name)[1] in ("cor", "core", "tim", "time", "sto", "stoch", "smps")


def belongs_to_a_set(source: Source) -> bool:
    """A core file is also a model in MPS, so it counts only with its suffix and a companion."""
    kind, suffix = _kind_of(source), _parts(Path(source.path).name)[1]
    if kind == "core":
        others = (_beside(source, each) for each in ("time", "stochastic"))
        return suffix in ("cor", "core") and any(others)
    return kind is not None or suffix == "smps"


def open_all(source: Source) -> tuple[Source, Source, Source]:
    """The core file, the time file and the stochastic file."""
    kind, suffix = _kind_of(source), _parts(Path(source.path).name)[1]
    kind = kind or next((each for each, own in _SUFFIXES.items() if suffix in own), None)
    found = _listed(source) if kind is None else {kind: source}
    for wanted in _SUFFIXES:
        if wanted in found:
            continue
        if kind is None:
            raise source.error(f"the list names no {wanted} file")
        found[wanted] = Source.open(_beside(source, wanted) or _shared(source, wanted))
        if (actual := _kind_of(found[wanted])) not in (wanted, None):
            raise found[wanted].error(f"this should be the {wanted} file, but is a {actual} file")
    return found["core"], found["time"], found["stochastic"]


def _listed(source: Source) -> dict[str, Source]:
    lines = enumerate(source.data[:_LONGEST_LIST].decode(errors="replace").split("\n"), start=1)
    found: dict[str, Source] = {}
    for number, line in lines:
        if not (name := line.strip().strip('"')) or name[0] in "*#":
            continue
        path = Path(source.path).parent / name.replace("\\", "/")
        if len(name) > 255 or not path.is_file():
            cause = f"the file {name[:80]!r} is missing; a list names three files, one on each line"
            raise source.error(cause, line=number)
        other = Source.open(path)
        if (kind := _kind_of(other)) is None:
            raise other.error("this is no core, time or stochastic file")
        if found.setdefault(kind, other) is not other:
            raise source.error(f"{name} is a second {kind} file", line=number)
    return found


def _kind_of(source: Source) -> str | None:
    first = _FIRST_WORD.match(source.data)
    kind = _KINDS.get(first[1].upper()) if first else None
    # Some writers begin all three files with NAME.
    if kind == "core" and (section := _SECTIONS.search(source.data, 0, 400)):
        return "time" if section[1] else "stochastic"
    return kind


def _beside(source: Source, kind: str) -> Path | None:
    path = Path(source.path)
    stem = _parts(path.name)[0]
    for suffix in _SUFFIXES[kind]:
        for ending in ("", ".gz", ".bz2", ".xz"):
            for spelling in (suffix, suffix.upper()):
                if (other := path.parent / f"{stem}.{spelling}{ending}").is_file():
                    return other
    return None


def _shared(source: Source, kind: str) -> Path:
    """The core or time file of a series: fxm.cor for fxm2_6.sto, but not a_1.cor for a_10.sto."""
    path = Path(source.path)
    stem, others = _parts(path.name)[0], list[Path]()
    with suppress(OSError):
        others = sorted(e for e in path.parent.iterdir() if _parts(e.name)[1] in _SUFFIXES[kind])
    fitting = [each for each in others if _continues(stem, _parts(each.name)[0])]
    if fitting and kind != "stochastic":
        # The longest stem fits best, and a file in MPS may be a program that is written out.
        chosen = max(fitting, key=lambda e: (_parts(e.name)[1] != "mps", len(_parts(e.name)[0])))
        source.warn(f"no {kind} file has its stem, so {chosen} is taken")
        return chosen
    example = f", such as {others[0].name}" if others else ""
    instead = f"give the stochastic file{example}, or" if kind == "stochastic" else "give"
    raise source.error(
        f"its {kind} file {path.with_name(stem + '.' + _SUFFIXES[kind][0])} is missing; where the "
        f"stems differ, {instead} a .smps file that names the three files, one on each line"
    )


def _continues(stem: str, beginning: str) -> bool:
    """Whether `stem` is `beginning`, or adds to it without extending its last word or number."""
    joint = stem[len(beginning) - 1 : len(beginning) + 1]
    is_extended = len(joint) == 2 and (joint.isdigit() or joint.isalpha())
    return bool(beginning) and stem.lower().startswith(beginning.lower()) and not is_extended


def _parts(name: str) -> tuple[str, str]:
    """The stem, and the suffix before any of a compression."""
    match = _NAME.fullmatch(name)
    assert match is not None
    return match[1], (match[2] or "").lower()
